/*
 * The two stages in the MTA. The entry knows the client: it verifies and decrypts, refuses what is
 * certain to fail, and adds the ticket. The exit knows the final recipients and content: it removes
 * the ticket, signs and encrypts. Without a valid ticket, mail gets no privilege at the exit and is
 * exempt from no requirement.
 *
 * Both fill in `outcome`, whose author is set, and are false only for a system error.
 */
#pragma once

#include "policy/common/gateway.h"

/* The outcome's direction is set too. */
bool entry_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                 Outcome *outcome, GError **error);

bool exit_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                Outcome *outcome, GError **error);

/*
 * Backscatter: a rejection at the exit becomes a bounce, and its sender may be forged. So this
 * turns a rejection into holding the message for the postmaster. Other outcomes stay as they are.
 */
void exit_hold_rejected(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                        Outcome *outcome);

/*
 * What is still done under observe_only: the ticket goes on and comes off, so that the exit can log
 * what it would do, and our users' mail reaches the DKIM signer.
 */
Outcome *entry_observe(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                       const Outcome *observed);
Outcome *exit_observe(const Gateway *gateway, const Envelope *envelope, const Entity *message);
