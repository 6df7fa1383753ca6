/* The states of RFC 8555 section 7.1.6. Ours is stored as one of the words below, and the URL. */
#include "pki/acme/order.h"

#include "pki/acme/account.h"
#include "pki/acme/authorization.h"
#include "pki/acme/challenge.h"

#define PLACED    "placed "    /* nothing can have been issued */
#define FINALIZED "finalized " /* the server may have the request */
#define LOST      "lost "      /* it may have, and will not say what came of it */
#define FAILED    "failed "

#define STEPS_MAX 4

typedef struct {
    AcmeSession *session;
    CsrExchange *exchange;
    char *url;
    json_t *object; /* the order as the server last gave it */
    char *waiting;  /* why it is pending, once that is known */
} AcmeOrder;

static void order_clear(AcmeOrder *order)
{
    g_free(order->url);
    json_decref(order->object);
    g_free(order->waiting);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(AcmeOrder, order_clear)

bool acme_order_is_over(const CsrOrder *stored, bool forced)
{
    return g_str_has_prefix(stored->state, FAILED)
        || (forced && g_str_has_prefix(stored->state, LOST));
}

static bool may_be_issued(const AcmeOrder *order)
{
    const char *state = order->exchange->stored->state;

    return g_str_has_prefix(state, FINALIZED) || g_str_has_prefix(state, LOST);
}

static bool save_state(const AcmeOrder *order, const char *word, GError **error)
{
    g_autofree char *state = g_strconcat(word, order->url, NULL);

    return csr_save_state(order->exchange, state, error);
}

static bool close_challenge(const AcmeOrder *order, GError **error)
{
    const IssuerOrder *wanted = order->exchange->order;

    return challenge_close(order->exchange->store, wanted->address, wanted->key_usage, error);
}

static bool post(AcmeOrder *order, const char *url, const json_t *payload, GError **error)
{
    json_t *object = acme_post_for_object(order->session, url, payload, error);

    json_decref(order->object);
    order->object = object;
    return object != NULL;
}

/* If the answer is lost, that order is never finalized, and expires. */
static bool place(AcmeOrder *order, GError **error)
{
    const IssuerOrder *wanted = order->exchange->order;
    g_autoptr(json_t) request = json_pack("{s[{ss ss}]}", "identifiers", "type", "email", "value",
                                          address_text(wanted->address));

    if (!challenge_open(order->exchange->store, wanted->address, wanted->key_usage, error)
        || !post(order, acme_string(order->session->directory, "newOrder"), request, error))
        return false;
    order->url = acme_created_url(order->session, error);
    return order->url != NULL && save_state(order, PLACED, error);
}

static bool authorize(AcmeOrder *order, GError **error)
{
    const json_t *urls = json_object_get(order->object, "authorizations");
    const char *url = json_string_value(json_array_get(urls, 0));

    if (url == NULL || json_array_size(urls) != 1)
        return fail(error, ERROR_UNTRUSTED, "the ACME order does not have one authorization");
    return acme_authorize(order->session, url, order->exchange->order->address, &order->waiting,
                          error)
        && (order->waiting != NULL || post(order, order->url, NULL, error));
}

/* An order that is still ready has not been finalized, whatever became of an earlier request. */
static bool finalize(AcmeOrder *order, GError **error)
{
    g_autofree char *csr = base64url_encode(slice_of_bytes(order->exchange->stored->request));
    g_autoptr(json_t) request = json_pack("{ss}", "csr", csr);
    g_autofree char *url = g_strdup(acme_string(order->object, "finalize"));
    g_autoptr(GError) cause = NULL;
    bool repeated = may_be_issued(order);

    if (!close_challenge(order, error) || !save_state(order, FINALIZED, error))
        return false;
    if (post(order, url, request, &cause))
        return true;
    if (!repeated && error_is(cause, ERROR_UNTRUSTED) && !save_state(order, PLACED, error))
        return false;
    return error_pass(error, &cause);
}

static bool await_certificate(AcmeOrder *order, GError **error)
{
    order->waiting = g_strdup("the CA is issuing it");
    return close_challenge(order, error) && save_state(order, FINALIZED, error);
}

static bool download(AcmeOrder *order, GError **error)
{
    if (!await_certificate(order, error)
        || !acme_post(order->session, acme_string(order->object, "certificate"), NULL, error))
        return false;

    Slice chain = slice_of_bytes(order->session->response.body);

    if (!slice_find(chain, SLICE_LITERAL("-----BEGIN CERTIFICATE-----"), NULL))
        return fail(error, ERROR_SYSTEM, "the ACME server's answer is no certificate in PEM");
    csr_set_answer(order->exchange, chain);
    return true;
}

/* An order also turns invalid by expiring, so only an error shows that nothing was issued. */
static bool explain_invalid(AcmeOrder *order, GError **error)
{
    const json_t *problem = json_object_get(order->object, "error");
    const char *url =
        json_string_value(json_array_get(json_object_get(order->object, "authorizations"), 0));
    g_autofree char *text = acme_problem_text(problem);
    g_autoptr(GError) cause = NULL;

    if (json_is_object(problem) && !save_state(order, PLACED, error))
        return false;

    bool explained = problem == NULL && url != NULL
        && !acme_check_authorization(order->session, url, &cause)
        && error_is(cause, ERROR_UNTRUSTED);

    return fail(error, ERROR_UNTRUSTED, "the ACME order is invalid: %s",
                explained ? cause->message : text);
}

static bool take_step(AcmeOrder *order, GError **error)
{
    static const struct {
        const char *status;
        bool (*step)(AcmeOrder *order, GError **error);
    } steps[] = {
        {"pending", authorize}, {"ready", finalize},          {"processing", await_certificate},
        {"valid", download},    {"invalid", explain_invalid},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++)
        if (strcmp(acme_string(order->object, "status"), steps[i].status) == 0)
            return steps[i].step(order, error);
    return fail(error, ERROR_SYSTEM, "the ACME order has an unknown status");
}

static bool advance(AcmeOrder *order, GError **error)
{
    if (!(order->url != NULL ? post(order, order->url, NULL, error) : place(order, error)))
        return false;
    for (unsigned i = 0; i < STEPS_MAX && order->waiting == NULL; i++)
        if (!take_step(order, error))
            return false;
    return true;
}

static bool refuse(const AcmeOrder *order, const char *cause, IssuerResponse *response,
                   GError **error)
{
    bool lost = may_be_issued(order);

    csr_set_refused(
        response, "%s%s",
        lost ? "it may have been issued, so only identity issue --force orders anew; " : "", cause);
    return close_challenge(order, error) && save_state(order, lost ? LOST : FAILED, error);
}

static bool report_failure(const AcmeOrder *order, GError **cause, IssuerResponse *response,
                           GError **error)
{
    const AcmeSession *session = order->session;

    if (acme_problem_is(session, "accountDoesNotExist") && !acme_account_forget(session, error))
        return false;
    if (error_is(*cause, ERROR_UNTRUSTED))
        return refuse(order, (*cause)->message, response, error);
    if (order->url == NULL && !close_challenge(order, error))
        return false;
    if (!error_is(*cause, ERROR_SYSTEM))
        return error_pass(error, cause);
    csr_set_pending(order->exchange, response, session->response.retry_at, "%s", (*cause)->message);
    return true;
}

bool acme_order_exchange(const IssuerOptions *options, CsrExchange *exchange,
                         IssuerResponse *response, GError **error)
{
    const char *space = strchr(exchange->stored->state, ' ');
    g_auto(AcmeSession) session = {0};
    g_auto(AcmeOrder) order = {&session, exchange,
                               .url = space != NULL ? g_strdup(space + 1) : NULL};
    g_autoptr(GError) cause = NULL;
    uint32_t holder;

    if (!challenge_find_holder(exchange->store, exchange->order->address, &holder, error))
        return false;
    if (order.url == NULL && holder != 0 && holder != exchange->order->key_usage) {
        csr_set_pending(exchange, response, 0, "it awaits the challenge for its other key");
        return true;
    }
    if (!acme_account_open(&session, exchange->store, options, &cause) || !advance(&order, &cause))
        return report_failure(&order, &cause, response, error);
    if (exchange->stored->answer == NULL)
        csr_set_pending(exchange, response, session.response.retry_at, "%s",
                        order.waiting != NULL ? order.waiting : "the CA has yet to move on");
    return true;
}
