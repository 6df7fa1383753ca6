/* Posting answers. RFC 8295 sections 5.2, 6.2, 7.2 and 8.2. */
#include "pki/est/outbox.h"

#define LEASE_TIMEOUTS 2

bool outbox_add(Store *transaction, const char *name, const char *folder,
                const PackageResult *result, bool held, GError **error)
{
    g_autofree char *path = g_strconcat(folder, "/return", NULL);

    return result->answer == NULL
        || outbox_put(transaction, name, path, result->media_type, slice_of_bytes(result->answer),
                      held, error);
}

bool outbox_post(Store *store, const EstOptions *options, const char *name, bool *posted,
                 GError **error)
{
    g_autoptr(OutboxLease) lease = NULL;
    g_autoptr(GError) cause = NULL;
    g_auto(EstReply) reply = {0};

    *posted = false;
    if (!outbox_lease(store, name, timestamp_now() + LEASE_TIMEOUTS * options->timeout, &lease,
                      error))
        return false;
    if (lease == NULL)
        return true;
    *posted = est_post(options, lease->path, lease->media_type, slice_of_bytes(lease->answer),
                       &reply, &cause)
        && (reply.kind == REPLY_EMPTY || reply.kind == REPLY_CONTENT
            || est_reply_fail(&reply, &cause));
    if (*posted)
        return outbox_remove(store, lease, error);
    return outbox_defer(store, lease, reply.kind == REPLY_LATER ? reply.http.retry_at : 0,
                        cause->message, error)
        && error_pass(error, &cause);
}
