/* Every message ends here, once: it is logged and counted. */
#pragma once

#include "milter/message.h"

void report_message(const Message *message, const Outcome *outcome, GTimeSpan duration);

/* Adds to a log line how many messages were accepted, deferred and rejected. */
void report_add_totals(GString *line);
