/* When the certificates in the store run out. One that has a successor does not count. */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

#define EXPIRY_SOON (14 * SECONDS_PER_DAY)

typedef enum {
    EXPIRY_SIGNING,       /* for each of our addresses and domains, with the chain */
    EXPIRY_DECRYPTION,    /* likewise */
    EXPIRY_CORRESPONDENT, /* for each of theirs */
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
