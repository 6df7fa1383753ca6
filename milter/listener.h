/*
 * Opens the socket on which libmilter accepts the MTA's connections. A Unix socket is created with
 * its final mode, and never replaces a live socket or another kind of file. A bad path or owner is
 * ERROR_CONFIG. Any other failure, such as an address in use, is ERROR_SYSTEM.
 */
#pragma once

#include "policy/settings/settings.h"

typedef struct {
    struct sockaddr_storage address;
    socklen_t address_len;
} MilterListener;

bool listener_is_tcp(const Settings *settings);

/* Call after smfi_register(), and before root is dropped. */
bool listener_open(MilterListener *listener, const Settings *settings, GError **error);

/* Connects and hangs up at once, without ever waiting. On failure, errno says why. */
bool listener_wake(const MilterListener *listener);

/* Removes the file of a Unix socket, if the daemon's user has the permission. */
void listener_remove(const MilterListener *listener);
