/*
 * Sends the split copies of a message to the listeners of their routes, and records them so that a
 * retry does not send them again. "Sent" includes the copies of earlier attempts. It fails with
 * ERROR_LIMIT if a copy is too large for the MTA, with ERROR_CONFIG if a listener is not set, and
 * otherwise with the error of the store or the SMTP client.
 */
#pragma once

#include "milter/message.h"

typedef struct SplitDelivery SplitDelivery;

/*
 * Call it for every accepted outcome: one that has a single copy now may have had several before.
 * It adds log fields to the outcome, also when it fails.
 */
SplitDelivery *split_send(const Message *message, Outcome *outcome, GError **error);
void split_free(SplitDelivery *split);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SplitDelivery, split_free)

bool split_sent_any(const SplitDelivery *split);
bool split_sent_all(const SplitDelivery *split); /* then the original is to be discarded */

/*
 * The recipients to remove from the MTA's transaction, as it spells them, and then NULL. The caller
 * frees the array alone.
 */
char **split_list_removed(const SplitDelivery *split, const Outcome *outcome);

/* The last step before the original is accepted. From then on, the same message is a new one. */
bool split_commit(SplitDelivery *split, GError **error);

bool split_prune_sent_copies(const Gateway *gateway, GError **error);
