/*
 * Counts the certificates in the store by when they expire, for the metrics. For each owner or name
 * only the last to expire counts, so a renewed certificate raises no alarm. A failure of the
 * database or a damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

#define EXPIRY_SOON (14 * SECONDS_PER_DAY)

typedef enum {
    EXPIRY_SIGNING,       /* for each of our addresses and domains, with the chain */
    EXPIRY_DECRYPTION,    /* the same, for the keys that decrypt */
    EXPIRY_CORRESPONDENT, /* for each address and domain of a correspondent */
    EXPIRY_ANCHOR,        /* for each name among the anchors and pins */
    EXPIRY_KINDS,
} ExpiryKind;

typedef struct {
    int64_t valid;
    int64_t expiring; /* within EXPIRY_SOON */
    int64_t expired;
    Timestamp next; /* the first that is still to come, or TIMESTAMP_NEVER */
} Expiry;

bool expiry_count(Store *store, Timestamp now, Expiry found[EXPIRY_KINDS], GError **error);
