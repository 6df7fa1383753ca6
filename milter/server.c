/*
 * Starting, reloading and stopping the daemon.
 *
 * On a signal, libmilter would drop the messages in progress. So it runs in a thread of its own,
 * and the handlers are in the main thread, to which Linux offers a signal first. In the rare case
 * that libmilter gets one anyway, smfi_main() returns, and running callbacks are still awaited.
 */
#include "milter/server.h"

#include "milter/callbacks.h"
#include "milter/daemon_state.h"
#include "milter/exporter.h"
#include "milter/heap.h"
#include "milter/jobs.h"
#include "milter/log.h"
#include "milter/message_log.h"
#include "milter/metrics.h"
#include "milter/process.h"
#include "milter/traffic_counts.h"
#include "milter/watchdog.h"
#include "net/smtp.h"
#include "pki/est/client.h"
#include "smime/base/block_pool.h"
#include "smime/base/spool.h"

#include <glib-unix.h>
#include <sysexits.h>

typedef struct {
    const Settings *initial; /* as at the start */
    char *const *overrides;
} SettingsSource;

static int stop_requested;
static int milter_failed;

static void log_warnings(const GPtrArray *warnings)
{
    for (size_t i = 0; i < warnings->len; i++) {
        const ConfigWarning *warning = warnings->pdata[i];
        GString *line = log_begin("warning");

        log_add(line, "text", warning->text);
        log_add(line, "fix", warning->fix);
        log_end(line, LOG_WARNING);
    }
}

static bool load_gateway(const SettingsSource *source, GError **error)
{
    Settings *settings = settings_load(source->initial->path, source->overrides, error);

    if (settings == NULL)
        return false;

    g_autoptr(GPtrArray) warnings = g_ptr_array_ref(settings->warnings);
    Gateway *gateway = gateway_new(settings, error);

    if (gateway != NULL)
        log_open(settings->log);
    log_warnings(warnings);
    if (gateway == NULL)
        return false;
    spool_set_directory(settings->spool_directory);
    block_pool_set_size((size_t)settings->spool_memory);
    daemon_set_gateway(gateway);
    return true;
}

/* The names of the changed settings that are only read at the start, or NULL. */
static char *list_needing_restart(const Settings *initial, const Settings *now)
{
    const struct {
        const char *name;
        bool changed;
    } settings[] = {
        {"socket", strcmp(initial->socket, now->socket) != 0},
        {"socket_mode", initial->socket_mode != now->socket_mode},
        {"socket_group", g_strcmp0(initial->socket_group, now->socket_group) != 0},
        {"user", g_strcmp0(initial->user, now->user) != 0},
        {"metrics", g_strcmp0(initial->metrics, now->metrics) != 0},
        {"ca_http", g_strcmp0(initial->ca_http, now->ca_http) != 0},
    };
    GString *names = g_string_new(NULL);

    for (size_t i = 0; i < G_N_ELEMENTS(settings); i++)
        if (settings[i].changed)
            g_string_append_printf(names, "%s%s", names->len > 0 ? "," : "", settings[i].name);
    return g_string_free(names, names->len == 0);
}

static gboolean reload(void *pointer)
{
    const SettingsSource *source = pointer;
    g_autoptr(GError) error = NULL;
    bool loaded = load_gateway(source, &error);
    g_autoptr(Gateway) gateway = daemon_gateway();
    g_autofree char *needs_restart = list_needing_restart(source->initial, gateway->settings);
    GString *line = log_begin("reload");

    metrics_count_reload(loaded);
    log_add(line, "result", loaded ? "ok" : "failed");
    log_add(line, "error", loaded ? NULL : error->message);
    log_add(line, "text", loaded ? NULL : "the old settings and policy stay in force");
    log_add(line, "needs_restart", needs_restart);
    log_end(line, loaded && needs_restart == NULL ? LOG_NOTICE : LOG_WARNING);
    return G_SOURCE_CONTINUE;
}

static gboolean request_stop(G_GNUC_UNUSED void *nothing)
{
    g_atomic_int_set(&stop_requested, true);
    g_main_context_wakeup(NULL);
    return G_SOURCE_CONTINUE;
}

static void *run_milter(G_GNUC_UNUSED void *nothing)
{
    g_atomic_int_set(&milter_failed, smfi_main() != MI_SUCCESS);
    request_stop(NULL);
    return NULL;
}

static void start_threads(SettingsSource *source, const MilterListener *listener)
{
    g_unix_signal_add(SIGUSR1, reload, source);
    g_unix_signal_add(SIGTERM, request_stop, NULL);
    g_unix_signal_add(SIGINT, request_stop, NULL);
    g_unix_signal_add(SIGHUP, request_stop, NULL);
    signal(SIGPIPE, SIG_IGN);
    watchdog_start(listener);
    g_thread_unref(g_thread_new("milter", run_milter, NULL));
    jobs_start();
}

static void announce_ready(const Settings *settings)
{
    GString *line = log_begin("ready");

    if (geteuid() == 0)
        g_warning("running as root; set \"user\" in %s", settings->path);
    log_add(line, "version", SEALWAX_VERSION);
    log_add(line, "socket", settings->socket);
    log_add(line, "observe_only", settings->observe_only ? "yes" : NULL);
    log_end(line, LOG_NOTICE);
    process_notify("READY=1");
}

/* False if some work is unfinished. */
static bool drain(void)
{
    g_autoptr(Gateway) gateway = daemon_gateway();
    GString *line = log_begin("stopping");

    process_notify("STOPPING=1");
    log_add_number(line, "in_hand", daemon_refuse_new_work());
    log_end(line, LOG_NOTICE);
    est_cancel();

    int unfinished = daemon_drain(gateway->settings->stop_timeout);
    g_autoptr(GError) error = NULL;

    if (!traffic_counts_flush(gateway, &error))
        g_warning("the last counts for the report are lost: %s", error->message);
    line = log_begin("stopped");
    message_log_add_totals(line);
    log_add_number(line, "unfinished", unfinished);
    log_end(line, unfinished == 0 ? LOG_NOTICE : LOG_WARNING);
    return unfinished == 0;
}

bool server_run(const Settings *settings, char *const *overrides, GError **error)
{
    SettingsSource source = {settings, overrides};
    MilterListener listener = {0};

    heap_tune();
    if (!smtp_init(error) || !callbacks_register(listener_is_tcp(settings), error)
        || !listener_open(&listener, settings, error))
        return false;

    /* The store is opened without root, so that the files it makes belong to the user. */
    if (!exporter_open(settings, error) || !process_confine(settings->user, error)
        || !load_gateway(&source, error) || !exporter_start(error)) {
        listener_remove(&listener);
        return false;
    }
    start_threads(&source, &listener);
    announce_ready(settings);
    while (!g_atomic_int_get(&stop_requested))
        g_main_context_iteration(NULL, true);

    bool drained = drain();

    exporter_stop();
    listener_remove(&listener);
    if (!drained)
        _exit(EX_OK); /* exit() would shut down libraries that threads still use */
    return !g_atomic_int_get(&milter_failed)
        || fail(error, ERROR_SYSTEM, "libmilter gave up; it says why in syslog");
}
