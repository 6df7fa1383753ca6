/*
 * One SCEP transaction for each order, RFC 8894 section 2.5. Its transactionID stays the same at
 * every try, by which the server recognises a request whose answer was lost: section 5.2.
 */
#include "pki/scep/issuer.h"

#include "net/http.h"
#include "pki/enroll/csr_issuer.h"
#include "pki/scep/message.h"
#include "pki/scep/server.h"
#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/content/attributes.h"
#include "smime/x509/issue.h"
#include "smime/x509/request.h"

#define NAME                   "scep"
#define OID_CHALLENGE_PASSWORD "1.2.840.113549.1.9.7"
#define PRINTABLE              G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS " '()+,-./:=?"

/* The stored state is the transaction's number, a blank, and these letters. */
#define STATE_PENDING    'p' /* the server has said so */
#define STATE_NO_RENEWAL 'n' /* it has refused a RenewalReq */
#define STATE_UNREADABLE 'u' /* it has issued, but the answer is of no use */

typedef struct {
    Store *store;
    const IssuerOptions *options;
} ScepIssuer;

typedef struct {
    CsrExchange *exchange;
    const ScepServer *server;
    unsigned number; /* a transaction that has failed is over, so the next try has another */
    bool is_pending;
    bool renews;
} ScepTransaction;

static void *scep_open(Store *store, const IssuerOptions *options, GError **error)
{
    g_autofree char *server = options->scep.url != NULL ? http_server(options->scep.url) : NULL;

    if (server == NULL || options->scep.ca == NULL)
        return fail_null(error, ERROR_CONFIG,
                         "issuer = scep needs scep_ca, and an http or https URL in scep_url");
    if (options->suite > SUITE_RSA_4096)
        return fail_null(error, ERROR_CONFIG,
                         "issuer = scep needs an RSA issue_key, to which the answer is encrypted");

    ScepIssuer issuer = {store_ref(store), options};

    return g_memdup2(&issuer, sizeof(issuer));
}

static void scep_close(void *state)
{
    store_unref(((ScepIssuer *)state)->store);
    g_free(state);
}

/* Empty without a password. NDES takes only a PrintableString. RFC 2985 section 5.4.1. */
static GBytes *write_challenge(const char *path, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(GError) cause = NULL;
    g_autoptr(GBytes) file = path != NULL ? file_read_password(path, &cause) : NULL;
    Slice password = slice_of_bytes(file);
    size_t printable = 0;

    if (cause != NULL)
        return fail_null(error, ERROR_CONFIG, "scep_password_file: %s", cause->message);
    while (printable < password.len && strchr(PRINTABLE, password.data[printable]) != NULL)
        printable++;
    if (password.len > 0) {
        attribute_begin(out, OID_CHALLENGE_PASSWORD);
        der_add_value(out, printable == password.len ? BER_PRINTABLE_STRING : BER_UTF8_STRING,
                      password);
        attribute_end(out);
    }
    return der_finish(out);
}

/* It is written anew, so that the password is never in the store. */
static GBytes *write_pkcs10(const ScepTransaction *transaction, GError **error)
{
    const IssuerOrder *order = transaction->exchange->order;
    g_autoptr(GBytes) challenge = write_challenge(
        transaction->renews ? NULL : transaction->server->options->scep.password_file, error);

    return challenge != NULL ? csr_write_request(order, transaction->exchange->stored->key,
                                                 slice_of_bytes(challenge), error)
                             : NULL;
}

/* Section 3.3.3. */
static GBytes *write_poll(const ScepTransaction *transaction)
{
    const Cert *recipient = transaction->server->recipient;
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, cert_is_ca(recipient) ? cert_subject(recipient) : cert_issuer(recipient));
    der_add_raw(out, transaction->exchange->order->subject);
    der_end(out);
    return der_finish(out);
}

/* Section 2.3: the certificate that is renewed, or else a self-signed one for the new key. */
static Identity *find_signer(const ScepTransaction *transaction, GError **error)
{
    const CsrExchange *exchange = transaction->exchange;
    const PrivateKey *key = exchange->stored->key;

    if (transaction->renews)
        return identity_ref(exchange->order->old);

    CertTemplate wanted = {
        .profile = {.subject = exchange->order->subject,
                    .key_usage = KEY_USAGE_DIGITAL_SIGNATURE | KEY_USAGE_KEY_ENCIPHERMENT},
        .key = private_key_public(key),
        .not_before = timestamp_now() - SECONDS_PER_DAY,
        .not_after = timestamp_now() + SECONDS_PER_DAY,
    };
    g_autoptr(Cert) cert = issue_cert(&wanted, NULL, key, error);

    return cert != NULL ? identity_new(key, cert, NULL, error) : NULL;
}

static char *transaction_id(const ScepTransaction *transaction)
{
    g_autofree char *hash =
        g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, transaction->exchange->stored->request);

    return g_strdup_printf("%.32s%08x", hash, transaction->number);
}

static bool send_request(const ScepTransaction *transaction, ScepReply *reply, GError **error)
{
    g_autoptr(Identity) signer = find_signer(transaction, error);
    g_autoptr(GBytes) nonce = secret_random(SCEP_NONCE_LEN);
    g_autofree char *id = transaction_id(transaction);
    ScepMessageType type = transaction->renews ? SCEP_RENEWAL_REQ : SCEP_PKCS_REQ;
    g_autoptr(GError) cause = NULL;

    if (signer == NULL)
        return false;

    g_autoptr(GBytes) data =
        transaction->is_pending ? write_poll(transaction) : write_pkcs10(transaction, error);
    ScepRequest request = {transaction->is_pending ? SCEP_CERT_POLL : type, id,
                           slice_of_bytes(nonce), signer, data};
    g_autoptr(GBytes) message =
        data != NULL ? scep_request_write(&request, transaction->server->recipient, error) : NULL;
    g_autoptr(GBytes) der = message != NULL
        ? scep_server_operate(transaction->server, slice_of_bytes(message), error)
        : NULL;

    /* The server may have issued all the same, so this is no refusal. */
    return der != NULL
        && (scep_reply_read(der, &request, transaction->server->certs, reply, &cause)
            || fail(error, ERROR_SYSTEM, "the SCEP reply is not accepted: %s", cause->message));
}

static bool can_renew(const ScepServer *server, const Identity *old)
{
    if (!server->takes_renewal || old == NULL || cert_not_after(old->cert) < timestamp_now()
        || public_key_type(private_key_public(old->key)) != KEY_RSA)
        return false;
    for (size_t i = 0; i < server->certs->len; i++)
        if (cert_is_issued_by(old->cert, server->certs->pdata[i]))
            return true;
    return false;
}

static bool save_state(const ScepTransaction *transaction, GError **error)
{
    g_autofree char *state = g_strdup_printf("%u %c%c", transaction->number,
                                             transaction->is_pending ? STATE_PENDING : '-',
                                             transaction->renews ? '-' : STATE_NO_RENEWAL);

    return csr_save_state(transaction->exchange, state, error);
}

/* A server need not send the CA certificates again. */
static void set_answer(const ScepTransaction *transaction, const ScepReply *reply)
{
    g_autoptr(GPtrArray) certs = g_ptr_array_new();

    g_ptr_array_extend(certs, reply->certs, NULL, NULL);
    g_ptr_array_extend(certs, transaction->server->certs, NULL, NULL);
    csr_set_answer_certs(transaction->exchange, certs);
}

/* As with single DES, which section 2.9 forbids. Only a forced order asks again. */
static bool refuse_unreadable(const ScepTransaction *transaction, const ScepReply *reply,
                              IssuerResponse *response, GError **error)
{
    g_autofree char *state = g_strdup_printf("%u %c", transaction->number + 1, STATE_UNREADABLE);

    csr_set_refused(response, "the SCEP server has issued it, but its answer cannot be read: %s",
                    reply->failure);
    return csr_save_state(transaction->exchange, state, error);
}

/* A RenewalReq that is refused at once is followed by a PKCSReq. */
static bool run_transaction(ScepTransaction *transaction, IssuerResponse *response, GError **error)
{
    g_auto(ScepReply) reply = {0};

    if (!send_request(transaction, &reply, error))
        return false;
    if (reply.status == SCEP_SUCCESS && reply.certs == NULL)
        return refuse_unreadable(transaction, &reply, response, error);
    if (reply.status == SCEP_SUCCESS) {
        set_answer(transaction, &reply);
        return true;
    }
    if (reply.status == SCEP_PENDING) {
        transaction->is_pending = true;
        csr_set_pending(transaction->exchange, response, 0, "the SCEP server has yet to issue it");
        return save_state(transaction, error);
    }

    bool tries_password = transaction->renews && !transaction->is_pending;

    transaction->number++;
    transaction->is_pending = transaction->renews = false;
    if (!save_state(transaction, error))
        return false;
    if (tries_password)
        return run_transaction(transaction, response, error);
    csr_set_refused(response, "the SCEP server refused: %s", reply.failure);
    return true;
}

static bool scep_exchange(void *state, CsrExchange *exchange, IssuerResponse *response,
                          GError **error)
{
    const char *stored = exchange->stored->state;

    if (strchr(stored, STATE_UNREADABLE) != NULL && !exchange->order->forced) {
        csr_set_refused(response, "%s", exchange->stored->detail);
        return true;
    }

    g_autoptr(ScepServer) server = scep_server_connect(((const ScepIssuer *)state)->options, error);

    if (server == NULL)
        return false;

    ScepTransaction transaction = {
        .exchange = exchange,
        .server = server,
        .number = (unsigned)g_ascii_strtoull(stored, NULL, 10),
        .is_pending = strchr(stored, STATE_PENDING) != NULL,
        .renews =
            strchr(stored, STATE_NO_RENEWAL) == NULL && can_renew(server, exchange->order->old),
    };

    return run_transaction(&transaction, response, error);
}

static bool scep_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                       GError **error)
{
    static const CsrProtocol protocol = {.name = NAME, .exchange = scep_exchange};

    return csr_issue(&protocol, state, ((ScepIssuer *)state)->store, order, response, error);
}

static bool scep_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                               const IssuerOrder *order, const Identity *identity, GError **error)
{
    return csr_record_issued(NAME, transaction, order, identity, error);
}

const IssuerBackend scep_issuer = {
    .name = NAME,
    .open = scep_open,
    .close = scep_close,
    .issue = scep_issue,
    .record_issued = scep_record_issued,
};
