/*
 * The daemon's HTTP listeners: `metrics` for Prometheus, and `ca_http` for the built-in CA's
 * certificates and CRLs. Each function does for both what http_listener.h describes.
 */
#pragma once

#include "policy/settings/settings.h"

bool exporter_open(const Settings *settings, GError **error);
bool exporter_start(GError **error);
void exporter_stop(void);
