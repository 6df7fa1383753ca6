/*
 * Signs and encrypts mail from a trusted or authenticated client. It signs only for a From that the
 * client may use, and mail that must be encrypted is refused if it cannot be. A failure of the
 * store, a directory or a key is an error, and is never treated as a missing certificate.
 */
#pragma once

#include "policy/common/ticket.h"

/*
 * Fills in `outcome`, whose direction and author are set. False only for a system error; refusing
 * the message is a success. `ticket` is NULL except at the exit.
 */
bool outbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                    const Ticket *ticket, Outcome *outcome, GError **error);

/* For the entry: refuses what outbound_apply() is certain to refuse, and makes no copy. */
bool outbound_foresee(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                      Outcome *outcome, GError **error);
