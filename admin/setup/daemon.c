/* Controlling the daemon, through systemd or by signals. */
#include "admin/setup/daemon.h"

#include "admin/ownership.h"
#include "admin/setup/programs.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/inotify.h>
#include <sys/un.h>
#include <unistd.h>

#define START_SECONDS 60
#define UNIT          "sealwax.service"

static bool is_for_system(const Settings *settings)
{
    return strcmp(settings->path, SETTINGS_DEFAULT_PATH) == 0;
}

static bool uses_systemd(const Settings *settings)
{
    return is_for_system(settings) && g_file_test("/run/systemd/system", G_FILE_TEST_IS_DIR);
}

static bool systemctl(const char *verb, GError **error)
{
    g_autofree char *output = program_run((char **)WORDS("systemctl", verb, UNIT), NULL, error);

    return output != NULL;
}

static pid_t find_by_socket(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct ucred peer = {0};
    socklen_t len = sizeof(peer);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    g_strlcpy(address.sun_path, path, sizeof(address.sun_path));
    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &len);
    if (fd >= 0)
        close(fd);
    return peer.pid;
}

static bool is_daemon(pid_t pid)
{
    g_autofree char *name = program_read_proc(pid, "comm");
    g_autofree char *words = program_read_proc(pid, "cmdline");

    return strstr(name, "sealwax") != NULL && strstr(words, "\nserve\n") != NULL;
}

static bool uses_settings(pid_t pid, const Settings *settings)
{
    g_autofree char *words = program_read_proc(pid, "cmdline");
    g_autoptr(GRegex) option = g_regex_new("\n(?:-c\n|--config[=\n])(.*)", G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;

    if (!g_regex_match(option, words, 0, &match))
        return is_for_system(settings);

    g_autofree char *name = g_match_info_fetch(match, 1);
    g_autofree char *relative = g_strdup_printf("/proc/%d/cwd/%s", (int)pid, name);

    return is_same_file(g_path_is_absolute(name) ? name : relative, settings->path);
}

pid_t setup_daemon_find(const Settings *settings)
{
    if (settings == NULL)
        return 0;
    if (socket_path(settings->socket) != NULL) {
        pid_t pid = find_by_socket(socket_path(settings->socket));

        return is_daemon(pid) ? pid : 0;
    }

    g_autoptr(GArray) processes = program_list_processes();

    for (guint i = 0; i < processes->len; i++) {
        pid_t pid = g_array_index(processes, pid_t, i);

        if (is_daemon(pid) && uses_settings(pid, settings))
            return pid;
    }
    return 0;
}

bool setup_daemon_is_in_use(const Settings *settings)
{
    return settings != NULL
        && (setup_daemon_find(settings) != 0
            || (uses_systemd(settings) && systemctl("is-enabled", NULL)));
}

/* The daemon takes this signal once it has loaded everything. Until then it would die of it. */
static bool is_ready(pid_t pid)
{
    g_autofree char *status = program_read_proc(pid, "status");
    const char *caught = strstr(status, "\nSigCgt:");

    return caught != NULL
        && (g_ascii_strtoull(caught + strlen("\nSigCgt:"), NULL, 16) >> (SIGUSR1 - 1) & 1) != 0;
}

static bool wait_until_ready(pid_t pid)
{
    int64_t deadline = program_deadline(START_SECONDS);

    while (!is_ready(pid) && program_is_running(pid))
        if (!program_wait(deadline))
            return false;
    return program_is_running(pid);
}

static void detach(G_GNUC_UNUSED void *nothing)
{
    setsid();
}

static bool fail_start(const char *log, GError **error)
{
    g_autofree char *text = NULL;

    if (!g_file_get_contents(log, &text, NULL, NULL))
        text = g_strdup("");

    const char *last = strrchr(g_strchomp(text), '\n');

    return fail(error, ERROR_SYSTEM, "the daemon did not start: %s: %s", log,
                last != NULL ? last + 1 : text);
}

static bool spawn(const Settings *settings, Reporter reporter, GError **error)
{
    g_autofree char *folder =
        is_for_system(settings) ? g_strdup("/var/log") : g_path_get_dirname(settings->path);
    g_autofree char *log = g_build_filename(folder, "sealwax.log", NULL);
    g_autofree char *program = g_file_read_link("/proc/self/exe", error);
    GPid pid;

    if (program == NULL)
        return false;

    int fd = open(log, O_WRONLY | O_APPEND | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0640);

    if (fd < 0)
        return fail(error, ERROR_SYSTEM, "cannot write %s: %s", log, g_strerror(errno));

    bool spawned =
        g_spawn_async_with_fds("/", (char **)WORDS(program, "-c", settings->path, "serve"), NULL,
                               G_SPAWN_DO_NOT_REAP_CHILD, detach, NULL, &pid, -1, fd, fd, error);

    close(fd);
    if (!spawned)
        return false;
    if (!wait_until_ready(pid)) {
        kill(pid, SIGKILL);
        return fail_start(log, error);
    }
    report_result(reporter, "started  the daemon, pid %d, with its output in %s", (int)pid, log);
    report_notice(reporter,
                  "nothing starts the daemon at boot; have your init system run %s -c %s serve",
                  program, settings->path);
    return true;
}

static bool start(const Settings *settings, Reporter reporter, GError **error)
{
    if (!uses_systemd(settings))
        return spawn(settings, reporter, error);
    if (!systemctl("start", error))
        return false;
    report_result(reporter, "started  " UNIT);
    return true;
}

static bool signal_and_wait_for_read(pid_t pid, const char *path)
{
    int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    bool watching = fd >= 0 && inotify_add_watch(fd, path, IN_CLOSE_NOWRITE) >= 0;
    int64_t deadline = program_deadline(watching ? START_SECONDS / 4 : 2);
    bool signalled = kill(pid, SIGUSR1) == 0;
    bool was_read = false;
    char events[4096];

    while (signalled && !was_read && program_wait(deadline))
        was_read = watching && read(fd, events, sizeof(events)) > 0;
    if (fd >= 0)
        close(fd);
    return signalled && (was_read || !watching);
}

/* A signal has no answer. But reloads run one at a time, so a second shows the first has ended. */
static bool reload(pid_t pid, const Settings *settings, GError **error)
{
    bool reloaded = wait_until_ready(pid);

    for (int i = 0; i < 2 && reloaded; i++)
        reloaded = signal_and_wait_for_read(pid, settings->path);
    return reloaded
        || fail(
               error, ERROR_SYSTEM,
               "the daemon, pid %d, does not reload %s; does it use that file, and may it read it?",
               (int)pid, settings->path);
}

bool setup_daemon_stop(const Settings *settings, Reporter reporter, GError **error)
{
    if (uses_systemd(settings) && !(systemctl("stop", error) && systemctl("disable", error)))
        return false;

    pid_t pid = setup_daemon_find(settings);
    int64_t deadline = program_deadline(settings->stop_timeout + START_SECONDS);

    if (pid != 0 && kill(pid, SIGTERM) != 0)
        return fail(error, ERROR_SYSTEM, "cannot stop the daemon: %s", g_strerror(errno));
    while (pid != 0 && program_is_running(pid))
        if (!program_wait(deadline))
            return fail(error, ERROR_SYSTEM, "the daemon, pid %d, does not stop", (int)pid);
    if (pid != 0 || uses_systemd(settings))
        report_result(reporter, "stopped  the daemon");
    return true;
}

static bool needs_restart(const Settings *old, const Settings *now)
{
    return strcmp(old->socket, now->socket) != 0 || old->socket_mode != now->socket_mode
        || g_strcmp0(old->socket_group, now->socket_group) != 0
        || g_strcmp0(old->user, now->user) != 0 || g_strcmp0(old->metrics, now->metrics) != 0;
}

bool setup_daemon_update(const Settings *old, const Settings *now, Reporter reporter,
                         GError **error)
{
    if (setup_daemon_find(old) != 0 && needs_restart(old, now)
        && !setup_daemon_stop(old, reporter, error))
        return false;

    pid_t pid = setup_daemon_find(now);

    return (pid != 0 ? reload(pid, now, error) : start(now, reporter, error))
        && (!uses_systemd(now) || systemctl("enable", error));
}
