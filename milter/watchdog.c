/*
 * The watchdog thread, which does two things while a callback runs long.
 *
 * It sends progress messages to the MTA, since Sendmail times out after ten seconds.
 *
 * It also works around a flaw in libmilter's pool, which counts a worker as idle until it has
 * woken. Several ready sessions can thus be left to one worker, and if the first blocks, the rest
 * wait with it. Any new connection wakes or starts a worker, which then takes the waiting sessions.
 * If that worker blocks too, it has a watch of its own, so one connection for each watch is enough.
 */
#include "milter/watchdog.h"

#include <errno.h>

#define WAKE_DELAY        (10 * G_TIME_SPAN_MILLISECOND)
#define PROGRESS_INTERVAL (2 * G_TIME_SPAN_SECOND)
#define NEVER             INT64_MAX

struct CallbackWatch {
    GList link;
    SMFICTX *context;
    int64_t due;
    bool pool_woken;
    bool paused;
};

static struct {
    GMutex lock;
    GCond changed;
    GQueue watches;
    int64_t sleeps_until;
    MilterListener listener;
    bool warned;
} watchdog;

static void wake_worker_pool(void)
{
    if (listener_wake(&watchdog.listener) || watchdog.warned)
        return;
    watchdog.warned = true;
    g_warning("cannot connect to our own socket (%s), so a slow message may delay others",
              g_strerror(errno));
}

static void handle_due_watch(CallbackWatch *watch)
{
    if (!watch->pool_woken)
        wake_worker_pool();
    else if (!watch->paused)
        smfi_progress(watch->context);
    watch->pool_woken = true;
    watch->due = g_get_monotonic_time() + PROGRESS_INTERVAL;
}

G_GNUC_NORETURN static void *watchdog_thread(G_GNUC_UNUSED void *nothing)
{
    g_mutex_lock(&watchdog.lock);
    for (;;) {
        watchdog.sleeps_until = NEVER;
        for (GList *link = watchdog.watches.head; link != NULL; link = link->next) {
            CallbackWatch *watch = link->data;

            if (watch->due <= g_get_monotonic_time())
                handle_due_watch(watch);
            watchdog.sleeps_until = MIN(watchdog.sleeps_until, watch->due);
        }
        if (watchdog.sleeps_until == NEVER)
            g_cond_wait(&watchdog.changed, &watchdog.lock);
        else
            g_cond_wait_until(&watchdog.changed, &watchdog.lock, watchdog.sleeps_until);
    }
}

void watchdog_start(const MilterListener *listener)
{
    watchdog.listener = *listener;
    watchdog.sleeps_until = NEVER;
    g_thread_unref(g_thread_new("watchdog", watchdog_thread, NULL));
}

CallbackWatch *watch_new(SMFICTX *context)
{
    CallbackWatch *watch = g_new(CallbackWatch, 1);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&watchdog.lock);

    *watch = (CallbackWatch){
        .link.data = watch, .context = context, .due = g_get_monotonic_time() + WAKE_DELAY};
    g_queue_push_tail_link(&watchdog.watches, &watch->link);
    if (watch->due < watchdog.sleeps_until)
        g_cond_signal(&watchdog.changed);
    return watch;
}

void watch_pause(CallbackWatch *watch, bool paused)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&watchdog.lock);

    watch->paused = paused;
}

void watch_free(CallbackWatch *watch)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&watchdog.lock);

    g_queue_unlink(&watchdog.watches, &watch->link);
    g_free(watch);
}
