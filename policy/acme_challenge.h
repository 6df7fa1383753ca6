/*
 * Takes the challenge mail of an open ACME order out of inbound mail: RFC 8823 section 3.1. It
 * authenticates the message itself, reads no Authentication-Results, and sends nothing. It cannot
 * fail: a system error becomes an outcome that defers the message.
 */
#pragma once

#include "policy/common/gateway.h"

/*
 * An accepted outcome has no copies: the token is stored, and the message is to be discarded. NULL
 * means ordinary mail. If that resembles a challenge, `*ignored` says why it is none, for the log.
 */
Outcome *acme_challenge_apply(const Gateway *gateway, const Envelope *envelope,
                              const Entity *message, char **ignored);
