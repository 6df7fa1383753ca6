/* What has been done with packages and notices, and what must wait. All nodes share it. */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

#define JOURNAL_NOTICE "notice:" /* starts the name of a notice */

typedef enum {
    JOURNAL_NEW,
    JOURNAL_DONE,
    JOURNAL_REFUSED,
} JournalState;

typedef struct {
    unsigned type; /* as in the package list */
    char *source;
    char *refusal; /* NULL if it was applied */
    Timestamp changed;
} JournalRecord;

/* Only in the transaction that acts on the package does JOURNAL_NEW mean that nobody else will. */
bool journal_find(Store *store, const char *name, JournalState *state, GError **error);
bool journal_record(Store *transaction, const char *name, unsigned type, const char *source,
                    const char *refusal, GError **error);
GPtrArray *journal_list(Store *store, int64_t limit, GError **error); /* the newest first */

/*
 * A notice has no content that would tell this year's from last year's. It counts as new again
 * once a whole list, read at `read_at`, has come without it. `listed` is a set of names.
 */
bool journal_forget_notices(Store *store, GHashTable *listed, Timestamp read_at, GError **error);
bool journal_prune(Store *store, unsigned type, Timestamp before, GError **error);

/* Times before which something is not to be asked for. `*due` is 0 if there is none. */
bool waits_find(Store *store, const char *name, Timestamp *due, GError **error);
bool waits_set(Store *store, const char *name, Timestamp due, GError **error);
bool waits_prune(Store *store, Timestamp before, GError **error);
