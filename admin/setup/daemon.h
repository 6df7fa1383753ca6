/*
 * Starting, reloading and stopping the daemon. systemd does it for the system's settings file;
 * otherwise the daemon is a detached process with a log file. Each function returns when the change
 * is in force, or fails with ERROR_SYSTEM.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"

#include <sys/types.h>

pid_t setup_daemon_find(const Settings *settings); /* 0 if none runs, or `settings` is NULL */

/* True if it runs, or if systemd starts it at boot. `settings` may be NULL. */
bool setup_daemon_is_in_use(const Settings *settings);

/* Makes a daemon run with `now`. One may be running with `old`, which may be NULL. */
bool setup_daemon_update(const Settings *old, const Settings *now, Reporter reporter,
                         GError **error);

bool setup_daemon_stop(const Settings *settings, Reporter reporter, GError **error);
