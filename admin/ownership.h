/*
 * Giving the files that root creates to the daemon's user. For any other caller the owner stays.
 * A failure is ERROR_SYSTEM and names the path.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"
#include "store/store.h"

/* The user is the one in the settings, or else the owner of the file's folder. */
bool ownership_give_to_daemon(const Settings *settings, const char *path, GError **error);

/* Lets the user's group read the file, which stays root's. */
bool ownership_share(const Settings *settings, const char *path, GError **error);

/* Like store_create(), with the key file of the settings. It also makes a missing folder. */
Store *ownership_create_store(const Settings *settings, const char *location, Reporter reporter,
                              GError **error);

/* Makes the folder of a Unix socket if it is missing, for the user and for socket_group. */
bool ownership_make_socket_folder(const Settings *settings, GError **error);

/* True if both exist, and are one file or folder under two names. */
bool is_same_file(const char *a, const char *b);
