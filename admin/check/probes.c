/* The checks that connect: to our own socket, and to `reinject`. Neither sends a message. */
#include "admin/check/context.h"
#include "net/reinject_loop.h"

#include <errno.h>
#include <libmilter/mfapi.h>
#include <netdb.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define PROBE_SECONDS 5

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
        return fail(error, ERROR_SYSTEM, "no answer within %d seconds", PROBE_SECONDS);
    return (len == sizeof(answer) && answer[0] == 0 && answer[MILTER_LEN_BYTES] == SMFIC_OPTNEG)
        || fail(error, ERROR_SYSTEM, "what listens there does not speak the milter protocol");
}

static bool probe(const struct sockaddr *address, socklen_t len, GError **error)
{
    const struct timeval timeout = {.tv_sec = PROBE_SECONDS};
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

static bool probe_unix(const char *path, GError **error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (g_strlcpy(address.sun_path, path, sizeof(address.sun_path)) >= sizeof(address.sun_path))
        return fail(error, ERROR_CONFIG, "the path is too long");
    return probe((const struct sockaddr *)&address, sizeof(address), error);
}

static bool probe_tcp(const char *socket, GError **error)
{
    g_auto(GStrv) parts = g_strsplit_set(socket, ":@", 3); /* family, port and host */
    const struct addrinfo hints = {.ai_family = strcmp(parts[0], "inet") == 0 ? AF_INET : AF_INET6,
                                   .ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    int status = getaddrinfo(parts[2], parts[1], &hints, &found);

    if (status != 0)
        return fail(error, ERROR_CONFIG, "%s", gai_strerror(status));

    bool answered = probe(found->ai_addr, found->ai_addrlen, error);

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
    if (socket_path(socket) != NULL ? probe_unix(socket_path(socket), &error)
                                    : probe_tcp(socket, &error))
        return;
    check_report(context, SEVERITY_ERROR, "the daemon does not answer at %s: %s", socket,
                 error->message);
    check_fix(context,
              error_is(error, ERROR_USAGE)
                  ? "run this check as root, or as the daemon's user"
                  : "start \"sealwax serve\", or restart it if the setting socket has changed");
}

/* A listener that calls Sealwax shows that in its reply to MAIL. */
static bool probe_reinject(const Settings *settings, uint64_t *size_limit, GError **error)
{
    int64_t timeout = MIN(settings->reinject_timeout, PROBE_SECONDS);
    g_autoptr(Smtp) smtp = smtp_init(error)
        ? reinject_open(settings->reinject, settings->authserv_id, timeout, error)
        : NULL;

    *size_limit = smtp != NULL ? smtp_size_limit(smtp) : 0;
    return smtp != NULL && smtp_command(smtp, "MAIL FROM:<>", error);
}

/* A milter is not told the MTA's size limit, so Sealwax goes by what this listener announces. */
static void check_size_limit(CheckContext *context, uint64_t announced)
{
    uint64_t limit = context->mta != NULL ? context->mta->size_limit : 0;

    if (limit == 0 || (announced > 0 && announced <= limit))
        return;
    check_report(context, SEVERITY_WARNING,
                 "reinject = %s does not announce message_size_limit = %" G_GUINT64_FORMAT
                 ", so a message that is too large once encrypted may reach only some recipients",
                 context->settings->reinject, limit);
    check_fix(context,
              "give that listener the same message_size_limit, and do not discard its "
              "EHLO keyword SIZE");
}

static bool calls_sealwax(const CheckContext *context, const char *endpoint)
{
    const MtaListener *listener =
        context->mta != NULL ? mta_find_listener(context->mta, endpoint) : NULL;

    return listener != NULL && mta_find_milter(listener, context->settings->socket) != NULL;
}

void check_reinject(CheckContext *context)
{
    const char *endpoint = context->settings->reinject;
    g_autoptr(GError) error = NULL;
    uint64_t size_limit = 0;

    if (endpoint == NULL) {
        check_report(
            context,
            severity_of(context->table != NULL
                        && table_first_requiring(context->table, DIRECTION_OUT, REQUIRE_ENCRYPT)
                            != NULL),
            "reinject is not set, so mail whose recipients need different forms is "
            "deferred, or goes unencrypted where the policy says \"may\"");
        check_fix(context,
                  "add an SMTP listener without Sealwax to the MTA, and name it: "
                  "reinject = 127.0.0.1:10026");
    } else if (calls_sealwax(context, endpoint)
               || (!probe_reinject(context->settings, &size_limit, &error)
                   && reinject_is_loop(error))) {
        check_report(context, SEVERITY_ERROR,
                     "reinject = %s is a loop: that listener calls Sealwax, so split mail is "
                     "deferred",
                     endpoint);
        check_fix(context, "name a listener that is for reinject alone, and %s",
                  context->mta != NULL ? context->mta->fixes->remove_milter
                                       : "take this milter from it");
    } else if (error != NULL) {
        check_report(context, SEVERITY_ERROR, "reinject = %s takes no mail: %s", endpoint,
                     error->message);
        check_fix(context, "add that listener to the MTA and reload it, or correct reinject");
    } else {
        check_size_limit(context, size_limit);
    }
}
