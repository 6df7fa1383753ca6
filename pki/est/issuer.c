/* The backend for issuer = est: sends a request, and validates the response. RFC 7030 section 4. */
#include "pki/est/issuer.h"

#include "pki/enroll/answer.h"
#include "pki/est/keygen.h"
#include "pki/est/outbox.h"
#include "pki/est/reenroll.h"
#include "smime/cms/open.h"
#include "store/anchors.h"

typedef struct {
    Store *store;
    const EstOptions *options;
} EstIssuer;

static void *est_open(Store *store, const IssuerOptions *options, GError **error)
{
    if (!est_check_options(options->est, error))
        return NULL;

    EstIssuer issuer = {store_ref(store), options->est};

    return g_memdup2(&issuer, sizeof(issuer));
}

static void est_close(void *state)
{
    store_unref(((EstIssuer *)state)->store);
    g_free(state);
}

static bool handle_server_key(const EstOrder *context, const PendingRequest *pending,
                              const EstReply *reply, IssuerResponse *response, GError **error)
{
    bool as_package = pending->method == EST_SERVER_KEYGEN_CMS;
    KeygenPolicy policy = {.options = context->options,
                           .authority = context->authority,
                           .unsigned_refusal = as_package ? "est_method is serverkeygen-cms" : NULL,
                           .must_be_encrypted = as_package};
    g_autofree char *name = pending_name(pending->owner, pending->key_usage);
    g_auto(PackageResult) result = {0};
    g_autoptr(GError) cause = NULL;
    Identity *identity = keygen_read(context->store, &policy, &reply->http, &result, &cause);

    if (answer_accept(context->order, identity, response, &cause))
        return outbox_add(context->store, name, KEYGEN_PATH, &result, true, error);
    return (!result.answer_is_error
            || outbox_add(context->store, name, KEYGEN_PATH, &result, false, error))
        && error_pass(error, &cause);
}

/* A Full PKI Response, RFC 5272 section 4.2. `controls` borrows from `opened`. */
static bool open_full_response(const EstOrder *context, const PendingRequest *pending, GBytes *der,
                               CmsOpened *opened, CmcControls *controls, GError **error)
{
    g_auto(CmsContent) content = {0};
    const CmsOpenOptions options = {.verify = {.certs = context->authority->certs,
                                               .judge = path_pool_judge(context->authority),
                                               .now = timestamp_now(),
                                               .legacy = context->options->trust->legacy},
                                    .stop_after = 1};

    if (!cms_content_read(der, &content, error) || !cms_open(&content, &options, opened, error))
        return false;
    if (!oid_is(&opened->content.type, OID_PKI_RESPONSE))
        return fail(error, ERROR_MALFORMED, "it is %s, not a CMC response",
                    cms_type_name(opened->content.type.text));
    return cmc_response_read(slice_of_bytes(opened->content.bytes), controls, error)
        && (est_request_matches(pending, controls)
            || fail(error, ERROR_UNTRUSTED, "the CMC response is for another request"));
}

static bool handle_cmc_status(const EstOrder *context, PendingRequest *pending,
                              const CmcControls *controls, const char *exchange,
                              IssuerResponse *response, GError **error)
{
    g_autofree char *status = cmc_describe_status(controls);
    bool again = g_strcmp0(controls->failure, "tryLater") == 0;

    response->reason = g_strdup_printf("%s: CMC status %s", exchange, status);
    response->status =
        controls->status == CMC_PENDING || again ? RESPONSE_PENDING : RESPONSE_REFUSED;
    response->retry_at = est_retry_time(controls->retry_at);
    return response->status == RESPONSE_REFUSED || controls->token.len == 0
        || pending->method != EST_FULL_CMC
        || est_request_follow_up(context, pending, controls, error);
}

/* A Simple or a Full PKI Response. `exchange` says where it came from. */
static bool handle_pki_response(const EstOrder *context, PendingRequest *pending, GBytes *der,
                                const char *exchange, IssuerResponse *response, GError **error)
{
    g_autoptr(CmsSigned) data = est_read_signed(der, error);
    g_auto(CmsOpened) opened = {0};
    CmcControls controls = {0};

    if (data == NULL
        || (cms_signed_signer_count(data) > 0
            && !open_full_response(context, pending, der, &opened, &controls, error)))
        return false;
    if (controls.status != CMC_SUCCESS)
        return handle_cmc_status(context, pending, &controls, exchange, response, error);
    return answer_accept(
        context->order,
        cacerts_accept(context->authority, pending->key, cms_signed_certs(data), error), response,
        error);
}

/* An error may come as a CMC response, which then says more than its status does. */
static bool handle_cmc_error(const EstOrder *context, PendingRequest *pending,
                             const EstReply *reply, const char *exchange, IssuerResponse *response)
{
    g_autoptr(GBytes) der = est_decode(reply->http.body, NULL);
    g_auto(CmsOpened) opened = {0};
    CmcControls controls;

    if (der == NULL || !open_full_response(context, pending, der, &opened, &controls, NULL)
        || controls.status == CMC_SUCCESS)
        return false;
    controls.token = SLICE_NONE;
    return handle_cmc_status(context, pending, &controls, exchange, response, NULL);
}

/* Turns what is wrong with the server's answer into a refusal. */
static bool refuse(const char *exchange, GError **cause, IssuerResponse *response, GError **error)
{
    if (error_is_ours(*cause))
        return error_pass(error, cause);
    response->status = RESPONSE_REFUSED;
    response->reason = g_strdup_printf("%s: %s", exchange, (*cause)->message);
    return true;
}

static bool handle_reply(const EstOrder *context, PendingRequest *pending, const EstReply *reply,
                         IssuerResponse *response, GError **error)
{
    g_autofree char *exchange = est_reply_describe(reply);
    g_autoptr(GError) cause = NULL;

    if (reply->kind == REPLY_CONTENT && pending->method >= EST_SERVER_KEYGEN)
        return handle_server_key(context, pending, reply, response, &cause)
            || refuse(exchange, &cause, response, error);
    if (reply->kind == REPLY_CONTENT) {
        g_autoptr(GBytes) der = est_reply_content(reply, error);

        return der != NULL
            && (handle_pki_response(context, pending, der, exchange, response, &cause)
                || refuse(exchange, &cause, response, error));
    }
    if (reply->kind != REPLY_LATER && handle_cmc_error(context, pending, reply, exchange, response))
        return true;
    if (reply->kind == REPLY_EMPTY || reply->kind == REPLY_ERROR)
        return est_reply_fail(reply, error);
    response->status = reply->kind == REPLY_LATER ? RESPONSE_PENDING : RESPONSE_REFUSED;
    response->retry_at = reply->http.retry_at;
    response->reason = g_steal_pointer(&exchange);
    return true;
}

static bool send_request(const EstOrder *context, PendingRequest *pending, IssuerResponse *response,
                         GError **error)
{
    g_autoptr(GBytes) collected = g_steal_pointer(&pending->collected);
    g_autoptr(GError) cause = NULL;
    g_auto(EstReply) reply = {0};
    const char *exchange = "the response in the package list";

    if (collected != NULL)
        return handle_pki_response(context, pending, collected, exchange, response, &cause)
            || refuse(exchange, &cause, response, error);
    if (est_is_reenrollment(pending))
        return est_reenroll(context, pending, &reply, error)
            && handle_reply(context, pending, &reply, response, error);
    return est_post(context->options, pending->url, est_request_media_type(pending),
                    slice_of_bytes(pending->request), &reply, error)
        && handle_reply(context, pending, &reply, response, error);
}

/* An issued request stays until est_record_issued(), so that a crash between the two loses no key.
 */
static bool update_pending(Store *store, PendingRequest *pending, const IssuerResponse *response,
                           GError **error)
{
    if (response->status == RESPONSE_ISSUED)
        return true;
    if (response->status == RESPONSE_REFUSED)
        return pending_remove(store, pending->owner, pending->key_usage, error);
    pending->due = response->retry_at;
    g_free(pending->detail);
    pending->detail = g_strdup(response->reason);
    return pending_save(store, pending, error);
}

static bool est_issue(void *state, const IssuerOrder *order, IssuerResponse *response,
                      GError **error)
{
    const EstIssuer *issuer = state;
    g_autoptr(PendingRequest) pending = NULL;

    if (!pending_find(issuer->store, order->owner, order->key_usage, &pending, error))
        return false;
    if (pending != NULL && strcmp(pending->server, issuer->options->url) != 0)
        g_clear_pointer(&pending, pending_free);
    if (pending != NULL && pending->due > timestamp_now()) { /* section 4.2.3 */
        *response = (IssuerResponse){.status = RESPONSE_PENDING,
                                     .retry_at = pending->due,
                                     .reason = g_strdup(pending->detail)};
        return true;
    }

    g_autoptr(PathPool) authority = cacerts_fetch(issuer->options, error);
    const EstOrder context = {issuer->store, issuer->options, order, authority};

    if (authority == NULL)
        return false;
    if (pending == NULL
        && ((pending = est_request_new(&context, error)) == NULL
            || !pending_save(issuer->store, pending, error)))
        return false;
    return send_request(&context, pending, response, error)
        && update_pending(issuer->store, pending, response, error);
}

static bool est_record_issued(G_GNUC_UNUSED void *state, Store *transaction,
                              const IssuerOrder *order, const Identity *identity, GError **error)
{
    g_autofree char *name = pending_name(order->owner, order->key_usage);

    for (size_t i = 0; i < identity->chain->len; i++)
        if (!intermediates_add(transaction, identity->chain->pdata[i], error))
            return false;
    return pending_remove(transaction, order->owner, order->key_usage, error)
        && outbox_release(transaction, name, error);
}

const IssuerBackend est_issuer = {
    .name = ORIGIN_EST,
    .synchronous = false,
    .open = est_open,
    .close = est_close,
    .issue = est_issue,
    .record_issued = est_record_issued,
};
