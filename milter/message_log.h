/*
 * Writes the log line of a message, and counts it in the metrics and for `sealwax report`. Call
 * message_log() exactly once for each message. It does not use the store, and cannot fail.
 */
#pragma once

#include "milter/message.h"

void message_log(const Message *message, const Outcome *outcome, GTimeSpan duration);

/* Adds to a log line how many messages were accepted, deferred and rejected. */
void message_log_add_totals(GString *line);
