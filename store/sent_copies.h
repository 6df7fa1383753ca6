/*
 * The record of sent copies, which keeps a retry from delivering a split copy twice. It counts, for
 * each recipient, the copies of a message that were sent although the MTA has not yet accepted the
 * original. Accepting the original consumes one for each. So a retry finds the copies of an earlier
 * try, on any node, and a message that is sent again after it was accepted finds none. Recipients
 * are sets of strings. Every failure is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"
#include "smime/base/timestamp.h"
#include "store/store.h"

/*
 * Two digests. The first is quick to make, and nearly always enough to tell that nothing was sent.
 */
typedef struct {
    Slice header_digest;
    Slice content;
} RetryKey;

bool sent_copies_exist(Store *store, Slice header_digest, bool *known, GError **error);

/* The recipients to whom a copy has been sent. */
GHashTable *sent_copies_find(Store *store, RetryKey key, GError **error);

/* Writes entries with no copies, to prove that the table is writable before any copy is sent. */
bool sent_copies_prepare(Store *store, RetryKey key, GHashTable *recipients, GError **error);
bool sent_copies_add(Store *store, RetryKey key, GHashTable *recipients, GError **error);

/* For all or none. It fails if another node has meanwhile consumed one of the copies. */
bool sent_copies_consume(Store *store, RetryKey key, GHashTable *recipients, GError **error);

bool sent_copies_prune(Store *store, Timestamp before, GError **error);
