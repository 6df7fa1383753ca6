/* The daemon's metrics. No label takes its value from a message, so the series are a fixed set. */
#pragma once

#include "policy/common/gateway.h"

void metrics_count_message(const Outcome *outcome, GTimeSpan duration);
void metrics_count_reload(bool succeeded);
void metrics_count_job(const char *name, bool succeeded); /* `name` is a constant */

/* A job: looks at the store, so that a scrape need not. */
bool metrics_read_store(const Gateway *gateway, GError **error);

int64_t metrics_total(Action action);

/* In Prometheus's text format, version 0.0.4. The caller frees it. */
char *metrics_render(const Settings *settings);
