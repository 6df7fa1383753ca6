/* The issuer's hooks. Its records map the fingerprint of a certificate to SwissSign's order. */
#include "pki/swisssign/issuer.h"

#include "pki/swisssign/domains.h"
#include "pki/swisssign/order.h"
#include "pki/swisssign/revoke.h"

#define NAME           "swisssign"
#define TEXT_NO_DOMAIN "issuer = swisssign orders for addresses, not for a whole domain"

typedef struct {
    Store *store;
    const IssuerOptions *options;
    SwisssignApi *api;
} SwisssignIssuer;

static void *swisssign_open(Store *store, const IssuerOptions *options, GError **error)
{
    SwisssignApi *api = swisssign_api_new(options, error);

    if (api == NULL)
        return NULL;

    SwisssignIssuer issuer = {store_ref(store), options, api};

    return g_memdup2(&issuer, sizeof(issuer));
}

static void swisssign_close(void *state)
{
    SwisssignIssuer *issuer = state;

    swisssign_api_free(issuer->api);
    store_unref(issuer->store);
    g_free(issuer);
}

static bool swisssign_precheck(void *state, const IssuerOrder *order, GError **error)
{
    const SwisssignIssuer *issuer = state;

    if (order->address == NULL)
        return fail(error, ERROR_USAGE, TEXT_NO_DOMAIN);
    if (issuer->options->suite == SUITE_ED25519)
        return fail(error, ERROR_CONFIG, "issue_key: SwissSign does not certify ed25519 keys");

    g_autoptr(GBytes) key = swisssign_read_key(issuer->options, error);

    return key != NULL;
}

static bool exchange_order(void *state, CsrExchange *exchange, IssuerResponse *response,
                           GError **error)
{
    g_auto(SwisssignSession) session = {0};

    return swisssign_session_begin(&session, ((SwisssignIssuer *)state)->api, error)
        && swisssign_order_exchange(&session, exchange, response, error);
}

static bool swisssign_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                            GError **error)
{
    static const CsrProtocol protocol = {
        .name = NAME, .exchange = exchange_order, .is_over = swisssign_order_is_over};
    Store *store = ((SwisssignIssuer *)state)->store;

    if (order->address == NULL) {
        csr_set_refused(response, TEXT_NO_DOMAIN);
        return true;
    }
    return swisssign_precheck(state, order, error)
        && csr_issue(&protocol, state, store, order, response, error);
}

static bool swisssign_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                                    const IssuerOrder *order, const Identity *identity,
                                    GError **error)
{
    g_autoptr(CsrOrder) stored = NULL;

    if (!csr_orders_find(transaction, NAME, order->owner, order->key_usage, &stored, error))
        return false;

    g_autofree char *reference = stored != NULL ? swisssign_order_reference(stored) : NULL;

    return (reference == NULL
            || issuer_records_put(transaction, NAME, cert_fingerprint(identity->cert), reference,
                                  error))
        && csr_record_issued(NAME, transaction, order, identity, error);
}

static bool swisssign_revoke(void *state, const Identity *identity, RevocationReason reason,
                             GError **error)
{
    const SwisssignIssuer *issuer = state;
    g_autofree char *reference = NULL;
    g_auto(SwisssignSession) session = {0};

    if (!issuer_records_get(issuer->store, NAME, cert_fingerprint(identity->cert), &reference,
                            error))
        return false;
    if (reference == NULL)
        return fail(error, ERROR_NOT_FOUND, "the store has no SwissSign order for the certificate");
    return swisssign_session_begin(&session, issuer->api, error)
        && swisssign_revoke_order(&session, reference, identity->cert, reason, error);
}

/* An outage is no error, so that `issuer status` still shows the open orders. */
static char *swisssign_describe_domain(void *state, const char *domain, GError **error)
{
    g_auto(SwisssignSession) session = {0};
    g_autoptr(GError) cause = NULL;
    char *words = swisssign_session_begin(&session, ((SwisssignIssuer *)state)->api, &cause)
        ? swisssign_domain_describe(&session, domain, &cause)
        : NULL;

    if (error_is(cause, ERROR_SYSTEM))
        return g_strdup_printf("unknown: %s", cause->message);
    if (words == NULL)
        error_pass(error, &cause);
    return words;
}

const IssuerBackend swisssign_issuer = {
    .name = NAME,
    .open = swisssign_open,
    .close = swisssign_close,
    .issue = swisssign_issue,
    .record_issued = swisssign_record_issued,
    .precheck = swisssign_precheck,
    .revoke = swisssign_revoke,
    .describe_domain = swisssign_describe_domain,
};
