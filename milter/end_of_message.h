/*
 * Handles the end of a message: applies the policy, sends any split copies, and gives the MTA its
 * edits and the reply. With observe_only, it accepts the message unchanged. It cannot fail: an
 * error becomes a temporary failure, or a rejection if a limit was exceeded.
 */
#pragma once

#include "milter/message.h"

#include <libmilter/mfapi.h>

/* Also logs the message. */
sfsistat end_of_message(SMFICTX *context, Message *message);
