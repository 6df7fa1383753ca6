/*
 * The daemon as a process: its privileges, its limits and its service manager. Call these before
 * any thread starts. An unknown user, or lack of permission to become it, is ERROR_CONFIG.
 */
#pragma once

#include "admin/account.h"

/* Becomes `user` for good, unless that is NULL, and rules out core dumps, which would hold keys. */
bool process_confine(const char *user, GError **error);

/* Sends a state such as "READY=1" to $NOTIFY_SOCKET, if that is set. See sd_notify(3). */
void process_notify(const char *state);
