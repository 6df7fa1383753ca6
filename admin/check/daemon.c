/* The check that the daemon answers at its socket. It sends no message. */
#include "admin/check/context.h"

#include <errno.h>
#include <libmilter/mfapi.h>
#include <netdb.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

static bool fail_errno(GError **error)
{
    return fail(error, errno == EACCES ? ERROR_USAGE : ERROR_SYSTEM, "%s", g_strerror(errno));
}

/* A packet is a length and a command. This one offers protocol version, actions and steps. */
static bool negotiate(int fd, GError **error)
{
    const struct __attribute__((packed)) {
        uint32_t len;
        char command;
        uint32_t values[3];
    } offer = {htonl(1 + MILTER_OPTLEN),
               SMFIC_OPTNEG,
               {htonl(SMFI_PROT_VERSION), htonl(SMFI_CURR_ACTS), htonl(SMFI_CURR_PROT)}};
    uint8_t answer[MILTER_LEN_BYTES + 1];

    if (send(fd, &offer, sizeof(offer), MSG_NOSIGNAL) < 0)
        return fail_errno(error);

    ssize_t len = recv(fd, answer, sizeof(answer), MSG_WAITALL);

    if (len < 0 && errno == EAGAIN)
        return fail(error, ERROR_SYSTEM, "no answer within %d seconds", CONNECT_SECONDS);
    return (len == sizeof(answer) && answer[0] == 0 && answer[MILTER_LEN_BYTES] == SMFIC_OPTNEG)
        || fail(error, ERROR_SYSTEM, "what listens there does not speak the milter protocol");
}

static bool try_address(const struct sockaddr *address, socklen_t len, GError **error)
{
    const struct timeval timeout = {.tv_sec = CONNECT_SECONDS};
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return fail_errno(error);

    bool connected = setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) == 0
        && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) == 0
        && connect(fd, address, len) == 0;
    bool answered = connected ? negotiate(fd, error) : fail_errno(error);

    close(fd);
    return answered;
}

static bool try_unix(const char *path, GError **error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (g_strlcpy(address.sun_path, path, sizeof(address.sun_path)) >= sizeof(address.sun_path))
        return fail(error, ERROR_CONFIG, "the path is too long");
    return try_address((const struct sockaddr *)&address, sizeof(address), error);
}

static bool try_tcp(const char *socket, GError **error)
{
    g_auto(GStrv) parts = g_strsplit_set(socket, ":@", 3); /* family, port and host */
    const struct addrinfo hints = {.ai_family = strcmp(parts[0], "inet") == 0 ? AF_INET : AF_INET6,
                                   .ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    int status = getaddrinfo(parts[2], parts[1], &hints, &found);

    if (status != 0)
        return fail(error, ERROR_CONFIG, "%s", gai_strerror(status));

    bool answered = try_address(found->ai_addr, found->ai_addrlen, error);

    freeaddrinfo(found);
    return answered;
}

/* The milter protocol has no authentication. */
static void check_exposure(CheckContext *context)
{
    const Settings *settings = context->settings;

    if (socket_path(settings->socket) != NULL ? (settings->socket_mode & S_IWOTH) == 0
                                              : host_is_loopback(strchr(settings->socket, '@') + 1))
        return;
    check_report(context, SEVERITY_WARNING,
                 "%s is open to more than the MTA, and whoever connects can have mail signed and "
                 "decrypted",
                 settings->socket);
    check_fix(context, "use a Unix socket with socket_mode = 0660, or loopback, or a firewall");
}

void check_daemon(CheckContext *context)
{
    const char *socket = context->settings->socket;
    g_autoptr(GError) error = NULL;

    check_exposure(context);
    if (socket_path(socket) != NULL ? try_unix(socket_path(socket), &error)
                                    : try_tcp(socket, &error))
        return;
    check_report(context, SEVERITY_ERROR, "the daemon does not answer at %s: %s", socket,
                 error->message);
    check_fix(context,
              error_is(error, ERROR_USAGE)
                  ? "run this check as root, or as the daemon's user"
                  : "start \"sealwax serve\", or restart it if the setting socket has changed");
}
