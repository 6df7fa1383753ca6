/*
 * The option types for networks, endpoints and milter sockets. They check the syntax and resolve no
 * names, and a socket without a host is on loopback. A bad value is ERROR_CONFIG, as is a CIDR
 * block with host bits set.
 */
#pragma once

#include "policy/settings/option.h"

#include <sys/socket.h>

typedef struct Networks Networks;

extern const OptionType option_networks; /* Networks *: addresses and CIDR blocks */

/* An IPv4 address that is mapped into IPv6 counts as itself. `client` may be NULL. */
bool networks_contain(const Networks *networks, const struct sockaddr *client);
bool networks_overlap(const Networks *a, const Networks *b);

/* char *: HOST:PORT, or NULL for "" and "none". */
extern const OptionType option_endpoint;

/* char *: a milter socket in any MTA's spelling, as unix:PATH or inet[6]:PORT@HOST. */
extern const OptionType option_socket;

/* Borrows the path of such a socket. NULL if `socket` is NULL, or no Unix socket. */
const char *socket_path(const char *socket);
