/*
 * The HTTP listener from which Prometheus scrapes /metrics. It runs in one thread of its own, and
 * idle or slow clients delay neither mail nor another scrape. A host that does not resolve is
 * ERROR_CONFIG. Any other failure, such as a port in use, is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/error.h"

/* Binds `endpoint`, which is HOST:PORT, or NULL for no listener. Call before root is dropped. */
bool exporter_open(const char *endpoint, GError **error);

/* Starts to answer. Call it after the first gateway has been loaded. */
bool exporter_start(GError **error);

/* Closes the socket and every connection, and joins the thread. It waits for no client. */
void exporter_stop(void);
