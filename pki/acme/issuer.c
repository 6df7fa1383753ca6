/* The issuer's hooks, and revocation: RFC 8555 section 7.6. */
#include "pki/acme/issuer.h"

#include "pki/acme/account.h"
#include "pki/acme/dkim_key.h"
#include "pki/acme/order.h"

typedef struct {
    Store *store;
    const IssuerOptions *options;
} AcmeIssuer;

static void *acme_open(Store *store, const IssuerOptions *options, GError **error)
{
    if (!acme_check_options(&options->acme, error)
        || !dkim_key_check_resolvers(options->acme.resolvers, error))
        return NULL;

    AcmeIssuer issuer = {store_ref(store), options};

    return g_memdup2(&issuer, sizeof(issuer));
}

static void acme_close(void *state)
{
    store_unref(((AcmeIssuer *)state)->store);
    g_free(state);
}

/* RFC 8823 section 3. */
static bool acme_precheck(G_GNUC_UNUSED void *state, const IssuerOrder *order, GError **error)
{
    if (order->address == NULL)
        return fail(error, ERROR_USAGE,
                    "issuer = acme orders for addresses, not for a whole domain");
    return strchr(address_text(order->address), '*') == NULL
        || fail(error, ERROR_USAGE, "ACME allows no * in an address");
}

static bool exchange_order(void *state, CsrExchange *exchange, IssuerResponse *response,
                           GError **error)
{
    return acme_order_exchange(((AcmeIssuer *)state)->options, exchange, response, error);
}

static bool acme_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                       GError **error)
{
    static const CsrProtocol protocol = {
        .name = ACME_NAME, .exchange = exchange_order, .is_over = acme_order_is_over};
    Store *store = ((AcmeIssuer *)state)->store;
    g_autoptr(GError) cause = NULL;

    if (!acme_precheck(state, order, &cause)) {
        csr_set_refused(response, "%s", cause->message);
        return true;
    }
    return csr_issue(&protocol, state, store, order, response, error);
}

static bool acme_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                               const IssuerOrder *order, const Identity *identity, GError **error)
{
    return csr_record_issued(ACME_NAME, transaction, order, identity, error);
}

static bool acme_revoke(void *state, const Identity *identity, RevocationReason reason,
                        GError **error)
{
    const AcmeIssuer *issuer = state;
    g_autofree char *cert = base64url_encode(cert_der(identity->cert));
    g_autoptr(json_t) request = json_pack("{ss}", "certificate", cert);
    g_auto(AcmeSession) session = {0};
    g_autoptr(GError) cause = NULL;

    if (reason != REASON_UNSPECIFIED)
        json_object_set_new(request, "reason", json_integer(reason));
    return acme_account_open(&session, issuer->store, issuer->options, error)
        && (acme_post(&session, acme_string(session.directory, "revokeCert"), request, &cause)
            || acme_problem_is(&session, "alreadyRevoked") || error_pass(error, &cause));
}

const IssuerBackend acme_issuer = {
    .name = ACME_NAME,
    .open = acme_open,
    .close = acme_close,
    .issue = acme_issue,
    .record_issued = acme_record_issued,
    .precheck = acme_precheck,
    .revoke = acme_revoke,
};
