/* A blocking socket with timeouts. A probe is small, so it is read a byte at a time. */
#include "admin/check/probe_socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <gnutls/gnutls.h>
#include <sys/socket.h>
#include <unistd.h>

#define STEP_SECONDS 20 /* postscreen holds its greeting back for six */
#define LINE_LEN_MAX 8192

struct ProbeSocket {
    int fd;
    gnutls_session_t tls; /* or NULL */
    gnutls_certificate_credentials_t credentials;
};

ProbeSocket *probe_socket_new(int fd)
{
    const struct timeval timeout = {.tv_sec = STEP_SECONDS};
    ProbeSocket *socket = g_new0(ProbeSocket, 1);

    socket->fd = fd;
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    return socket;
}

ProbeSocket *probe_socket_connect(const char *source, const char *host, unsigned port,
                                  GError **error)
{
    g_autoptr(ProbeSocket) client =
        probe_socket_new(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    struct sockaddr_in from = {.sin_family = AF_INET};
    struct sockaddr_in to = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};

    if (inet_pton(AF_INET, source, &from.sin_addr) != 1
        || inet_pton(AF_INET, host, &to.sin_addr) != 1)
        return fail_null(error, ERROR_SYSTEM, "%s is no IPv4 address", host);
    if (client->fd < 0 || bind(client->fd, (struct sockaddr *)&from, sizeof(from)) != 0
        || connect(client->fd, (struct sockaddr *)&to, sizeof(to)) != 0)
        return fail_null(error, ERROR_SYSTEM, "cannot connect to %s:%u: %s", host, port,
                         g_strerror(errno));
    return g_steal_pointer(&client);
}

void probe_socket_free(ProbeSocket *socket)
{
    if (socket == NULL)
        return;
    g_clear_pointer(&socket->tls, gnutls_deinit);
    g_clear_pointer(&socket->credentials, gnutls_certificate_free_credentials);
    if (socket->fd >= 0)
        close(socket->fd);
    g_free(socket);
}

static bool check_tls(int status, GError **error)
{
    return status >= 0 || fail(error, ERROR_SYSTEM, "TLS failed: %s", gnutls_strerror(status));
}

bool probe_socket_start_tls(ProbeSocket *socket, GError **error)
{
    if (!check_tls(gnutls_certificate_allocate_credentials(&socket->credentials), error)
        || !check_tls(
            gnutls_init(&socket->tls, GNUTLS_CLIENT | GNUTLS_NO_SIGNAL | GNUTLS_NO_TICKETS), error))
        return false;
    gnutls_transport_set_int(socket->tls, socket->fd);
    return check_tls(gnutls_set_default_priority(socket->tls), error)
        && check_tls(
               gnutls_credentials_set(socket->tls, GNUTLS_CRD_CERTIFICATE, socket->credentials),
               error)
        && check_tls(gnutls_handshake(socket->tls), error);
}

bool probe_socket_write_line(ProbeSocket *socket, const char *line, GError **error)
{
    g_autofree char *text = g_strconcat(line, "\r\n", NULL);
    ssize_t len = 0;

    for (const char *rest = text; *rest != '\0' && len >= 0; rest += MAX(len, 0))
        len = socket->tls != NULL ? gnutls_record_send(socket->tls, rest, strlen(rest))
                                  : send(socket->fd, rest, strlen(rest), MSG_NOSIGNAL);
    return len >= 0 || fail(error, ERROR_SYSTEM, "the connection was lost");
}

/* GnuTLS says GNUTLS_E_AGAIN after a timeout, and also after a session ticket, when errno is 0. */
static bool read_byte(ProbeSocket *socket, char *byte, GError **error)
{
    ssize_t len;

    do {
        errno = 0;
        len = socket->tls != NULL ? gnutls_record_recv(socket->tls, byte, 1)
                                  : recv(socket->fd, byte, 1, 0);
    } while (len < 0 && (errno == EINTR || (len == GNUTLS_E_AGAIN && errno == 0)));
    if (len < 0 && errno == EAGAIN)
        return fail(error, ERROR_SYSTEM, "no answer within %d seconds", STEP_SECONDS);
    return len == 1 || fail(error, ERROR_SYSTEM, "the server closed the connection");
}

char *probe_socket_read_line(ProbeSocket *socket, GError **error)
{
    g_autoptr(GString) line = g_string_new(NULL);
    char byte = '\0';

    while (line->len < LINE_LEN_MAX) {
        if (!read_byte(socket, &byte, error))
            return NULL;
        if (byte == '\n')
            return g_strndup(line->str,
                             line->len - (line->len > 0 && line->str[line->len - 1] == '\r'));
        g_string_append_c(line, byte);
    }
    return fail_null(error, ERROR_SYSTEM, "a line is over %d bytes", LINE_LEN_MAX);
}
