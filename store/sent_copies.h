/*
 * The ledger of further copies. It counts, for each recipient, the copies of a message that have
 * left although the MTA has not yet accepted the original. Accepting an original spends one for
 * each. So a retry finds the copies of an earlier try, on any node, and a message that is sent
 * again after it was accepted finds none.
 *
 * Recipients are sets of strings.
 */
#pragma once

#include "smime/base/slice.h"
#include "smime/base/timestamp.h"
#include "store/store.h"

/* Two digests. The first is quick to make, and nearly always enough to tell that nothing left. */
typedef struct {
    Slice heading;
    Slice content;
} RetryKey;

bool sent_copies_exist(Store *store, Slice heading, bool *known, GError **error);

/* The recipients to whom a copy has left. */
GHashTable *sent_copies_find(Store *store, RetryKey key, GError **error);

/* Opens entries without a copy, which shows that the ledger can be written before any leaves. */
bool sent_copies_prepare(Store *store, RetryKey key, GHashTable *recipients, GError **error);
bool sent_copies_add(Store *store, RetryKey key, GHashTable *recipients, GError **error);

/* For all or none. It fails if another node has meanwhile spent one of the copies. */
bool sent_copies_consume(Store *store, RetryKey key, GHashTable *recipients, GError **error);

bool sent_copies_prune(Store *store, Timestamp before, GError **error);
