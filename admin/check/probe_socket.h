/*
 * Lines over a TCP connection on loopback, for both ends of the probe. Unlike net/smtp.h, it can
 * choose its own address and use TLS. Every step has a timeout, and every failure is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/error.h"

typedef struct ProbeSocket ProbeSocket;

/* Both addresses are IPv4, in numbers. */
ProbeSocket *probe_socket_connect(const char *source, const char *host, unsigned port,
                                  GError **error);
ProbeSocket *probe_socket_new(int fd); /* takes it */
void probe_socket_free(ProbeSocket *socket);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ProbeSocket, probe_socket_free)

/* The peer is this host, so its certificate is not checked. */
bool probe_socket_start_tls(ProbeSocket *socket, GError **error);

bool probe_socket_write_line(ProbeSocket *socket, const char *line, GError **error); /* adds CRLF */
char *probe_socket_read_line(ProbeSocket *socket, GError **error); /* without it */
