/*
 * The daemon's log: lines of key=value, to standard error, syslog or the journal. Any thread may
 * log, and no value can forge a line or a key. Nothing here returns an error. If the journal is
 * unavailable, lines go to standard error.
 */
#pragma once

#include "policy/settings/settings.h"

#include <syslog.h>

/*
 * May be called again at any time. From the first call on, g_message(), g_warning() and so on log
 * here.
 */
void log_open(LogTarget target);

/* A line starts with event=NAME. A value may be any text; a NULL one is left out. */
GString *log_begin(const char *event);
void log_add(GString *line, const char *name, const char *value);
void log_add_number(GString *line, const char *name, int64_t value);
void log_end(GString *line, int priority); /* takes `line`; the priority is syslog's */
