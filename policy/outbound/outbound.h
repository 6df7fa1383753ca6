/* Mail from a trusted or authenticated client. */
#pragma once

#include "policy/common/gateway.h"

/*
 * Fills in `outcome`, whose direction and author are set. False only for a fault of ours;
 * refusing the message is a success.
 */
bool outbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                    Outcome *outcome, GError **error);
