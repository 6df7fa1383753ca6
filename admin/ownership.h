/* What root makes for the daemon must belong to the daemon's user. */
#pragma once

#include "policy/settings/settings.h"
#include "store/store.h"

/* The user is the one in the settings, or else the owner of the file's folder. */
bool ownership_hand_over(const Settings *settings, const char *path, GError **error);

/* Lets the user's group read the file, which stays root's. */
bool ownership_share(const Settings *settings, const char *path, GError **error);

/* Like store_create(), with the key file of the settings. It also makes a missing folder. */
Store *ownership_create_store(const Settings *settings, const char *location, GError **error);

/* Makes the folder of a Unix socket if it is missing, for the user and for socket_group. */
bool ownership_make_socket_folder(const Settings *settings, GError **error);
