/* A reload restarts the queue manager, so its start, from proc(5), is the time of the last one. */
#include "admin/check/postfix_reload.h"

#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define FIELD_PARENT 1 /* of /proc/PID/stat, counted from the one after the command's name */
#define FIELD_START  19
#define TRIES        30 /* "postfix reload" returns before the daemons have restarted */
#define PAUSE        (100 * G_TIME_SPAN_MILLISECOND)

static double seconds_of(struct timespec time)
{
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static double read_clock(clockid_t clock)
{
    struct timespec time = {0};

    clock_gettime(clock, &time);
    return seconds_of(time);
}

/* When the process started, rounded up, if it is the queue manager of `master`; or else 0. */
static double read_start(const char *process, const char *master)
{
    g_autofree char *path = g_build_filename("/proc", process, "stat", NULL);
    g_autofree char *text = NULL;
    const char *name = g_file_get_contents(path, &text, NULL, NULL) ? strstr(text, "qmgr) ") : NULL;
    g_auto(GStrv) fields = g_strsplit(name != NULL ? name + strlen("qmgr) ") : "", " ", 0);

    if (g_strv_length(fields) <= FIELD_START || strcmp(fields[FIELD_PARENT], master) != 0)
        return 0;
    return read_clock(CLOCK_REALTIME) - read_clock(CLOCK_BOOTTIME)
        + (g_ascii_strtod(fields[FIELD_START], NULL) + 1) / (double)sysconf(_SC_CLK_TCK);
}

static double find_last_reload(const MtaConfig *mta)
{
    g_autofree char *path = g_build_filename(mta->folder, "pid", "master.pid", NULL);
    g_autofree char *master = NULL;
    g_autoptr(GDir) processes =
        g_file_get_contents(path, &master, NULL, NULL) ? g_dir_open("/proc", 0, NULL) : NULL;
    const char *name;
    double latest = 0;

    while (processes != NULL && (name = g_dir_read_name(processes)) != NULL) {
        double start = g_ascii_isdigit(*name) ? read_start(name, g_strstrip(master)) : 0;

        latest = MAX(latest, start);
    }
    return latest;
}

static bool has_changed_since(const MtaConfig *mta, const char *name, double time)
{
    g_autofree char *folder = postconf_get(&mta->conf, "config_directory");
    g_autofree char *path = g_build_filename(folder, name, NULL);
    struct stat status;

    return time > 0 && stat(path, &status) == 0 && seconds_of(status.st_mtim) > time;
}

bool postfix_needs_reload(const MtaConfig *mta)
{
    for (int i = 0; i < TRIES; i++) {
        double reload = find_last_reload(mta);

        if (!has_changed_since(mta, "master.cf", reload)
            && !has_changed_since(mta, "main.cf", reload))
            return false;
        g_usleep(PAUSE);
    }
    return true;
}
