/* Dropping root, and talking to the service manager. Accounts are looked up before any thread. */
#include "milter/process.h"

#include <errno.h>
#include <grp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static bool become(const char *user, GError **error)
{
    uid_t uid;
    gid_t gid;

    if (!account_find_user(user, &uid, &gid, error))
        return false;
    if (getuid() == uid && geteuid() == uid)
        return true;
    return (initgroups(user, gid) == 0 && setgid(gid) == 0 && setuid(uid) == 0)
        || fail(error, ERROR_CONFIG, "cannot become the user %s: %s; start as root or as that user",
                user, g_strerror(errno));
}

/* Each connection of the MTA takes a descriptor, and a large message takes more. */
static void allow_many_files(void)
{
    struct rlimit files;

    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

bool process_confine(const char *user, GError **error)
{
    if (user != NULL && !become(user, error))
        return false;
    allow_many_files();

    /* The limit alone does not stop a dump that is piped to a program. */
    return (setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0
            && prctl(PR_SET_DUMPABLE, 0L, 0L, 0L, 0L) == 0)
        || fail(error, ERROR_SYSTEM, "cannot switch core dumps off: %s", g_strerror(errno));
}

void process_notify(const char *state)
{
    const char *path = g_getenv("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (path == NULL || *path == '\0' || strlen(path) >= sizeof(address.sun_path))
        return;
    g_strlcpy(address.sun_path, path, sizeof(address.sun_path));
    if (*path == '@') /* an abstract address */
        address.sun_path[0] = '\0';

    socklen_t len = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd < 0 || sendto(fd, state, strlen(state), 0, (struct sockaddr *)&address, len) < 0)
        g_warning("cannot notify the service manager at %s: %s", path, g_strerror(errno));
    if (fd >= 0)
        close(fd);
}
