/* The daemon. */
#pragma once

#include "policy/settings/settings.h"

/*
 * Serves until it is told to stop. Call it once, from the main thread. A reload reads the file of
 * `settings` again, and applies the same `overrides`.
 */
bool server_run(const Settings *settings, char *const *overrides, GError **error);
