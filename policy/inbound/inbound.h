/* Mail from a client that is neither trusted nor authenticated. */
#pragma once

#include "policy/common/gateway.h"
#include "smime/mime/verdict.h"

/*
 * Fills in `outcome`, whose direction and author are set. False only for a fault of ours;
 * refusing the message is a success.
 */
bool inbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                   Outcome *outcome, GError **error);

/* How this gateway verifies, now. The caller adds a decrypter. */
VerdictOptions inbound_verdict_options(const Gateway *gateway);
