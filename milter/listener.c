/* Opening the milter socket, with the checks and socket options that libmilter leaves out. */
#include "milter/listener.h"

#include "milter/process.h"

#include <errno.h>
#include <fcntl.h>
#include <libmilter/mfapi.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define DESCRIPTOR_SEARCH 64

bool listener_wake(const MilterListener *listener)
{
    int fd = socket(listener->address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return false;

    bool connected =
        connect(fd, (const struct sockaddr *)&listener->address, listener->address_len) == 0
        || errno == EINPROGRESS || errno == EAGAIN;

    close(fd);
    return connected;
}

static int lowest_free_descriptor(void)
{
    int fd = open("/", O_PATH | O_CLOEXEC);

    if (fd >= 0)
        close(fd);
    return fd;
}

static bool is_listening(int fd)
{
    int listening = 0;
    socklen_t len = sizeof(listening);

    return getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &len) == 0 && listening != 0;
}

/* libmilter does not expose its descriptor, so we search for the new listening one. */
static bool open_socket(char *name, int *fd, GError **error)
{
    int first = lowest_free_descriptor();

    errno = 0;
    if (smfi_setconn(name) != MI_SUCCESS || smfi_setbacklog(SOMAXCONN) != MI_SUCCESS
        || smfi_opensocket(true) != MI_SUCCESS)
        return fail(error, ERROR_SYSTEM, "%s", errno != 0 ? g_strerror(errno) : "unknown host");
    for (*fd = first; *fd < first + DESCRIPTOR_SEARCH; (*fd)++)
        if (is_listening(*fd))
            return true;
    return fail(error, ERROR_SYSTEM, "libmilter's descriptor was not found");
}

/* Connections inherit TCP_NODELAY. Without it, each edited message waits 40 ms for an ACK. */
static bool open_tcp(MilterListener *listener, const Settings *settings, GError **error)
{
    const int on = 1;
    int fd;

    listener->address_len = sizeof(listener->address);
    return open_socket(settings->socket, &fd, error)
        && ((setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) == 0
             && getsockname(fd, (struct sockaddr *)&listener->address, &listener->address_len) == 0)
            || fail(error, ERROR_SYSTEM, "%s", g_strerror(errno)));
}

/* libmilter removes an old socket, even one that is in use. */
static bool check_path_unused(const MilterListener *listener, const char *path, GError **error)
{
    struct stat status;

    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return fail(error, ERROR_CONFIG, "a file that is not a socket has that name");
    return !listener_wake(listener)
        || fail(error, ERROR_SYSTEM, "another process listens there; is Sealwax already running?");
}

static bool open_unix(MilterListener *listener, const Settings *settings, GError **error)
{
    const char *path = socket_path(settings->socket);
    struct sockaddr_un *address = (struct sockaddr_un *)&listener->address;
    uid_t owner;
    gid_t group;
    int fd;

    address->sun_family = AF_UNIX;
    listener->address_len = sizeof(*address);
    if (g_strlcpy(address->sun_path, path, sizeof(address->sun_path)) >= sizeof(address->sun_path))
        return fail(error, ERROR_CONFIG, "the path is over %zu bytes",
                    sizeof(address->sun_path) - 1);
    if (!account_find_user(settings->user, &owner, &group, error)
        || (settings->socket_group != NULL
            && !account_find_group(settings->socket_group, &group, error))
        || !check_path_unused(listener, path, error))
        return false;

    /*
     * Symlink attack: unlike chmod() and chown(), the umask and lchown() follow no link that the
     * user may have put in the socket's place.
     */
    mode_t old_mask = umask(~(mode_t)settings->socket_mode & ACCESSPERMS);
    bool opened = open_socket(settings->socket, &fd, error);

    umask(old_mask);
    return opened
        && (lchown(path, owner, group) == 0
            || fail(error, ERROR_CONFIG, "cannot give it to user and socket_group: %s",
                    g_strerror(errno)));
}

bool listener_is_tcp(const Settings *settings)
{
    return socket_path(settings->socket) == NULL;
}

bool listener_open(MilterListener *listener, const Settings *settings, GError **error)
{
    if ((listener_is_tcp(settings) ? open_tcp : open_unix)(listener, settings, error))
        return true;
    g_prefix_error(error, "cannot listen on %s: ", settings->socket);
    return false;
}

void listener_remove(const MilterListener *listener)
{
    if (listener->address.ss_family == AF_UNIX)
        unlink(((const struct sockaddr_un *)&listener->address)->sun_path);
}
