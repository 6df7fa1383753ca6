/*
 * Verifies and decrypts mail from a client that is neither trusted nor authenticated. Forged
 * annotations are removed, every copy gets the inbound mark, and a recipient gets plaintext only if
 * their own key decrypts it. A bad signature or ciphertext is a verdict, not an error.
 */
#pragma once

#include "policy/common/gateway.h"
#include "smime/mime/verdict.h"

/*
 * Fills in `outcome`, whose direction and author are set. False only for a system error; refusing
 * the message is a success.
 */
bool inbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                   Outcome *outcome, GError **error);

/* The first requirement of an "in" line that is not among `met`, as "must be ..."; or NULL. */
const char *inbound_describe_unmet(const Rule *rule, unsigned met);

/* The options for verifying at the current time. The caller adds a decrypter. */
VerdictOptions inbound_verdict_options(const Gateway *gateway, bool legacy);

/* As verdict_reach(), and the reason names the setting or command that would change it. */
Verdict *inbound_reach_verdict(const Entity *message, const VerdictOptions *options,
                               GError **error);
