/*
 * Applies the policy table to one message. The daemon, `process` and `explain` all use this
 * function, so they agree. It changes nothing in the MTA. It cannot fail: a system error becomes an
 * outcome that defers the message.
 */
#pragma once

#include "policy/common/gateway.h"

Outcome *policy_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message);
