/* Every message ends here, once: it is logged and counted. */
#pragma once

#include "milter/message.h"

void message_log(const Message *message, const Outcome *outcome, GTimeSpan duration);

/* Adds to a log line how many messages were accepted, deferred and rejected. */
void message_log_add_totals(GString *line);
