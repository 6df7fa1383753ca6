/*
 * The daemon. SIGUSR1 reloads it, and a reload that fails leaves the old settings in use. SIGTERM,
 * SIGINT and SIGHUP stop it, once the messages in progress are done or stop_timeout has passed. It
 * fails with the error that prevented the start, or with ERROR_SYSTEM if libmilter fails.
 */
#pragma once

#include "policy/settings/settings.h"

/*
 * Serves until it is told to stop. Call it once, from the main thread. A reload reads the file of
 * `settings` again, and applies the same `overrides`.
 */
bool server_run(const Settings *settings, char *const *overrides, GError **error);
