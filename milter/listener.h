/* The socket on which libmilter waits for the MTA. */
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

/* Removes the file of a Unix socket, if we still may. */
void listener_remove(const MilterListener *listener);
