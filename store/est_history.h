/*
 * Which EST packages and notices have been handled, and which URLs must not be requested yet. All
 * nodes share it, so a package is applied once, and its replay changes nothing. A failure of the
 * database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

#define HISTORY_NOTICE "notice:" /* starts the name of a notice */

typedef enum {
    HISTORY_NEW,
    HISTORY_DONE,
    HISTORY_REFUSED,
} EstHistoryState;

typedef struct {
    unsigned type; /* as in the package list */
    char *source;
    char *refusal; /* NULL if it was applied */
    Timestamp changed;
} EstHistoryRecord;

/* Only in the transaction that acts on the package does HISTORY_NEW mean that nobody else will. */
bool est_history_find(Store *store, const char *name, EstHistoryState *state, GError **error);
bool est_history_add(Store *transaction, const char *name, unsigned type, const char *source,
                     const char *refusal, GError **error);
GPtrArray *est_history_list(Store *store, int64_t limit, GError **error); /* the newest first */

/*
 * A notice has no content that would tell this year's from last year's. It counts as new again
 * once a whole list, read at `read_at`, has come without it. `listed` is a set of names.
 */
bool est_history_expire_notices(Store *store, GHashTable *listed, Timestamp read_at,
                                GError **error);
bool est_history_prune(Store *store, unsigned type, Timestamp before, GError **error);

/* The Retry-After time of a URL, or the time of the next sync. `*due` is 0 if there is none. */
bool est_retry_after_find(Store *store, const char *name, Timestamp *due, GError **error);
bool est_retry_after_set(Store *store, const char *name, Timestamp due, GError **error);
bool est_retry_after_prune(Store *store, Timestamp before, GError **error);
