/*
 * Relates a recipient at the exit stage, after alias expansion, to the address that the sender
 * used. The MTA gives that in the ORCPT parameter, RFC 3461 section 4.2. Nothing here can fail.
 */
#pragma once

#include "policy/common/outcome.h"
#include "policy/table/table.h"

#define TRANSPORT_LOCAL "local" /* Postfix's local(8) */

/*
 * A mailbox of this host outside our domains, such as alice@localhost, takes its alias's address,
 * unless a line names it. `author` may be NULL.
 */
void final_recipient_resolve(const PolicyTable *table, const Address *author, Decision *decision);

/* True if it is in our domains, and has no syntax by which the MTA could route the mail out. */
bool recipient_is_internal(const Settings *settings, const Recipient *recipient);

/* True if the MTA expands aliases for it: it is internal, or another mailbox of this host. */
bool recipient_may_be_alias(const Settings *settings, const Recipient *recipient);
