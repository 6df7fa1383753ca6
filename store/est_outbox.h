/*
 * The queue of answers (receipts, confirmations and errors) for the EST server's /return paths.
 * A node leases an answer before it posts it, so that two nodes do not post the same one at once.
 * A failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"
#include "smime/base/timestamp.h"
#include "store/store.h"

#define OUTBOX_DAYS 30 /* after which an answer is given up */

typedef struct {
    char *name;
    char *path;
    char *last_error; /* why the last attempt failed, or "" */
    Timestamp added;
} OutboxRecord;

/* Replaces an answer of the same name. A held one is not due until outbox_release(). */
bool outbox_put(Store *transaction, const char *name, const char *path, const char *media_type,
                Slice answer, bool held, GError **error);
bool outbox_release(Store *transaction, const char *name, GError **error);

/* Of OutboxRecord, the oldest first, without those that are held. */
GPtrArray *outbox_list(Store *store, GError **error);

typedef struct {
    char *name;
    char *path;
    char *media_type;
    GBytes *answer;
    int64_t sequence; /* tells it from a later answer of the same name */
} OutboxLease;

void outbox_lease_free(OutboxLease *lease);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(OutboxLease, outbox_lease_free)

/* Hides the answer from other nodes until `until`. `*lease` is NULL if it is absent or not due. */
bool outbox_lease(Store *store, const char *name, Timestamp until, OutboxLease **lease,
                  GError **error);

/* Both end a lease, and do nothing if the answer has been replaced meanwhile. */
bool outbox_remove(Store *store, const OutboxLease *lease, GError **error);
bool outbox_defer(Store *store, const OutboxLease *lease, Timestamp due, const char *reason,
                  GError **error);

bool outbox_prune(Store *store, Timestamp now, GError **error); /* those older than OUTBOX_DAYS */
