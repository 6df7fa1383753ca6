/* Simple re-enrolment, RFC 7030 sections 3.3.2 and 4.2.2. */
#include "pki/est/reenroll.h"

#include "net/identity_file.h"

#define REENROLL_PATH       "/simplereenroll"
#define STATUS_UNAUTHORIZED 401

bool est_is_reenrollment(const PendingRequest *pending)
{
    return pending->method == EST_SIMPLE && strstr(pending->url, REENROLL_PATH) != NULL;
}

static bool post(const EstOptions *options, const PendingRequest *pending, EstReply *reply,
                 GError **error)
{
    return est_post(options, pending->url, est_request_media_type(pending),
                    slice_of_bytes(pending->request), reply, error);
}

/*
 * Many servers end a handshake whose certificate lacks the clientAuth EKU. In TLS 1.3 that looks
 * like a lost response, so it is tried on a request that has no effect.
 */
static bool completes_handshake(const EstOptions *options)
{
    g_auto(EstReply) reply = {0};

    return est_get(options, "/cacerts", "*/*", &reply, NULL);
}

/* Where the old certificate cannot be shown, a server may still know the gateway as an RA. */
static bool post_as_holder(const EstOrder *context, const PendingRequest *pending, EstReply *reply,
                           GError **error)
{
    const Identity *old = context->order->old;
    g_autoptr(IdentityFile) file = old != NULL ? identity_file_new(old, NULL) : NULL;
    EstOptions holder = *context->options;

    holder.client_cert = file != NULL ? (char *)identity_file_path(file) : NULL;
    holder.client_key = NULL;
    return post(file != NULL && completes_handshake(&holder) ? &holder : context->options, pending,
                reply, error);
}

static bool is_refusal(const EstReply *reply)
{
    return reply->kind == REPLY_REFUSED || reply->kind == REPLY_ABSENT
        || reply->http.status == STATUS_UNAUTHORIZED;
}

bool est_reenroll(const EstOrder *context, PendingRequest *pending, EstReply *reply, GError **error)
{
    if (!post_as_holder(context, pending, reply, error))
        return false;

    /* A refusal after a 202 is the decision on the request itself. */
    if (!is_refusal(reply) || pending->detail != NULL)
        return true;

    g_autoptr(GString) url = g_string_new(pending->url);

    g_string_replace(url, REENROLL_PATH, "/simpleenroll", 0);
    g_free(pending->url);
    pending->url = g_strdup(url->str);
    return pending_save(context->store, pending, error)
        && post(context->options, pending, reply, error);
}
