/*
 * The daemon's metrics, which any thread may update. No label takes its value from a message, so a
 * sender cannot inflate the number of series. Rendering reads only memory. Only
 * metrics_read_store() can fail, with the store's error, and the earlier values then stay.
 */
#pragma once

#include "policy/common/gateway.h"

void metrics_count_message(const Outcome *outcome, GTimeSpan duration);
void metrics_count_reload(bool succeeded);
void metrics_count_job(const char *name, bool succeeded); /* `name` is a constant */

/* A periodic job: counts certificates by expiry, so that a scrape need not use the store. */
bool metrics_read_store(const Gateway *gateway, GError **error);

int64_t metrics_total(Action action);

/* In Prometheus's text format, version 0.0.4. The caller frees it. */
char *metrics_render(const Settings *settings);
