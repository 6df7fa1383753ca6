/*
 * Applying the policy table to one message: the one path that the daemon, `process` and `explain`
 * share. It changes nothing in the MTA, and it cannot fail: a fault is an outcome that defers.
 */
#pragma once

#include "policy/common/gateway.h"

Outcome *policy_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message);
