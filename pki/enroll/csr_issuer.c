/* The life of a stored certification request, from the new key to the checked answer. */
#include "pki/enroll/csr_issuer.h"

#include "pki/enroll/answer.h"
#include "smime/base/pem.h"
#include "smime/base/text.h"
#include "smime/import/read.h"
#include "smime/x509/request.h"
#include "store/anchors.h"

#define REASON_LEN_MAX   300
#define POLL_SECONDS_MIN 5
#define POLL_SECONDS_MAX 3600
#define POLL_AGE_DIVISOR 4

GBytes *csr_write_request(const IssuerOrder *order, const PrivateKey *key, Slice attributes,
                          GError **error)
{
    g_autoptr(GPtrArray) addresses = address_list_new();
    CertRequest request = {.profile = {order->subject, addresses, order->key_usage, SLICE_NONE},
                           .attributes = attributes};

    if (order->address != NULL)
        g_ptr_array_add(addresses, address_ref(order->address));
    return request_write(&request, key, error);
}

static CsrOrder *make_order(const CsrProtocol *protocol, const IssuerOrder *order, GError **error)
{
    /* An X25519 key cannot sign its request. */
    const char *key_name = strcmp(order->key_name, "x25519") == 0 ? "p-256" : order->key_name;
    g_autoptr(CsrOrder) stored = g_new(CsrOrder, 1);

    *stored = (CsrOrder){.issuer = g_strdup(protocol->name),
                         .owner = g_strdup(order->owner),
                         .key_usage = order->key_usage,
                         .key = private_key_generate(key_name, error),
                         .added = timestamp_now(),
                         .state = g_strdup(""),
                         .detail = g_strdup("")};
    if (stored->key == NULL)
        return NULL;
    stored->request = csr_write_request(order, stored->key, SLICE_NONE, error);
    return stored->request != NULL ? g_steal_pointer(&stored) : NULL;
}

/* An answer that has been refused is given up only on request, or once it is of no use. */
static bool is_given_up(const IssuerOrder *order, const CsrOrder *stored)
{
    g_autoptr(Bundle) bundle = bundle_new();

    if (stored->answer == NULL || !import_read(bundle, stored->answer, NULL, IMPORT_PUBLIC, NULL))
        return stored->answer != NULL && order->forced;

    const Cert *cert = answer_find_cert(bundle->certs, stored->key);

    return (order->forced && *stored->detail != '\0')
        || (cert != NULL && cert_not_before(cert) < timestamp_now()
            && cert_not_after(cert) < timestamp_now() && cert_not_after(cert) > stored->added);
}

static CsrOrder *find_or_make_order(const CsrProtocol *protocol, Store *store,
                                    const IssuerOrder *order, GError **error)
{
    g_autoptr(CsrOrder) found = NULL;

    if (!csr_orders_find(store, protocol->name, order->owner, order->key_usage, &found, error))
        return NULL;

    /* The next order gets a new key, since the CA may have objected to this one. */
    if (found != NULL && !is_given_up(order, found)
        && (protocol->is_over == NULL || !protocol->is_over(found, order->forced)))
        return g_steal_pointer(&found);

    g_autoptr(CsrOrder) made = make_order(protocol, order, error);

    return made != NULL && csr_orders_save(store, made, error) ? g_steal_pointer(&made) : NULL;
}

static bool check_answer(const CsrExchange *exchange, IssuerResponse *response, GError **error)
{
    const IssuerOrder *order = exchange->order;
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GError) cause = NULL;

    if (import_read(bundle, exchange->stored->answer, NULL, IMPORT_PUBLIC, &cause)
        && answer_accept(order,
                         answer_validate(order->validator, "our trust anchors", order->address,
                                         exchange->stored->key, bundle->certs, &cause),
                         response, &cause))
        return true;
    if (error_is(cause, ERROR_SYSTEM))
        return error_pass(error, &cause);
    csr_set_refused(response, "the CA's answer is not accepted: %s", cause->message);
    return true;
}

static bool save_detail(const CsrExchange *exchange, const char *detail, GError **error)
{
    g_free(exchange->stored->detail);
    exchange->stored->detail = g_strdup(detail != NULL ? detail : "");
    return csr_orders_save(exchange->store, exchange->stored, error);
}

bool csr_issue(const CsrProtocol *protocol, void *state, Store *store, const IssuerOrder *order,
               IssuerResponse *response, GError **error)
{
    g_autoptr(CsrOrder) stored = find_or_make_order(protocol, store, order, error);
    CsrExchange exchange = {store, order, stored};

    if (stored == NULL
        || (stored->answer == NULL
            && (!protocol->exchange(state, &exchange, response, error)
                || !save_detail(&exchange, response->reason, error))))
        return false;
    return stored->answer == NULL
        || (check_answer(&exchange, response, error)
            && (response->status == RESPONSE_ISSUED
                || save_detail(&exchange, response->reason, error)));
}

bool csr_record_issued(const char *name, Store *transaction, const IssuerOrder *order,
                       const Identity *identity, GError **error)
{
    for (size_t i = 0; i < identity->chain->len; i++)
        if (!intermediates_add(transaction, identity->chain->pdata[i], error))
            return false;
    return csr_orders_remove(transaction, name, order->owner, order->key_usage, error);
}

bool csr_save_state(CsrExchange *exchange, const char *state, GError **error)
{
    char *copy = g_strdup(state);

    g_free(exchange->stored->state);
    exchange->stored->state = copy;
    return csr_orders_save(exchange->store, exchange->stored, error);
}

void csr_set_answer(CsrExchange *exchange, Slice certs)
{
    exchange->stored->answer = slice_copy(certs);
}

void csr_set_answer_certs(CsrExchange *exchange, const GPtrArray *certs)
{
    g_autoptr(GByteArray) text = g_byte_array_new();

    for (size_t i = 0; i < certs->len; i++) {
        g_autoptr(GBytes) pem = pem_encode("CERTIFICATE", cert_der(certs->pdata[i]));

        g_byte_array_append(text, g_bytes_get_data(pem, NULL), (unsigned)g_bytes_get_size(pem));
    }
    csr_set_answer(exchange, SLICE(text->data, text->len));
}

G_GNUC_PRINTF(2, 0)
static void set_reason(IssuerResponse *response, const char *format, va_list arguments)
{
    g_autofree char *text = g_strdup_vprintf(format, arguments);

    g_free(response->reason);
    response->reason = text_printable(slice_of_string(text), REASON_LEN_MAX);
}

void csr_set_pending(const CsrExchange *exchange, IssuerResponse *response, Timestamp retry_at,
                     const char *format, ...)
{
    Timestamp now = timestamp_now();
    Timestamp wait =
        retry_at != 0 ? retry_at - now : (now - exchange->stored->added) / POLL_AGE_DIVISOR;
    va_list arguments;

    response->status = RESPONSE_PENDING;
    response->retry_at = now + CLAMP(wait, retry_at != 0 ? 1 : POLL_SECONDS_MIN, POLL_SECONDS_MAX);
    va_start(arguments, format);
    set_reason(response, format, arguments);
    va_end(arguments);
}

void csr_set_refused(IssuerResponse *response, const char *format, ...)
{
    va_list arguments;

    response->status = RESPONSE_REFUSED;
    va_start(arguments, format);
    set_reason(response, format, arguments);
    va_end(arguments);
}
