/*
 * Hosted mail at each stage: who counts as a trusted client, who may relay, and stopping loops.
 *
 * The tenant is known only at the end of a message. So Postfix accepts any recipient from the
 * service, and adds FIELD_HOSTED_RELAY. Only the entry removes that field, and the exit lets no
 * message out that still has it. That holds even without a hosted service, since Postfix may
 * still be wired for one.
 */
#pragma once

#include "policy/common/hosted_tenant.h"

#define FIELD_HOSTED_RELAY "X-Sealwax-Relay"
#define HOSTED_TRANSPORT   "sealwax-hosted" /* in master.cf: to the service, over verified TLS */

/*
 * Call before the direction is chosen, on copies of the envelope and the message. It may make the
 * client a trusted one, and it removes the secret. False after refusing the message in `outcome`.
 */
bool hosted_admit(const Gateway *gateway, Envelope *envelope, Entity *message, Outcome *outcome);

/* Call last. On a round trip, adds the secret to each copy that leaves by HOSTED_TRANSPORT. */
void hosted_finish(const Gateway *gateway, const Envelope *envelope, Outcome *outcome);
