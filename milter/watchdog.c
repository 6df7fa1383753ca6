/*
 * The minder has two duties while a callback runs long.
 *
 * It tells the MTA that we are alive, since Sendmail gives up after ten seconds.
 *
 * And it makes up for a flaw in libmilter's pool, which counts a worker as idle until it has
 * woken. Several ready sessions can thus be left to one worker, and if the first blocks, the rest
 * wait with it. Any new connection wakes or launches a worker, which then takes up what is
 * waiting. Should that one block too, it has a watch of its own; so one knock a watch is enough.
 */
#include "milter/watchdog.h"

#include <errno.h>

#define KNOCK_DELAY       (10 * G_TIME_SPAN_MILLISECOND)
#define PROGRESS_INTERVAL (2 * G_TIME_SPAN_SECOND)
#define NEVER             INT64_MAX

struct Watch {
    GList link;
    SMFICTX *context;
    int64_t due;
    bool knocked;
    bool silent;
};

static struct {
    GMutex lock;
    GCond roused;
    GQueue watches;
    int64_t sleeps_until;
    Listener listener;
    bool warned;
} minder;

static void knock(void)
{
    if (listener_wake(&minder.listener) || minder.warned)
        return;
    minder.warned = true;
    g_warning("cannot connect to our own socket (%s), so a slow message may delay others",
              g_strerror(errno));
}

static void attend(Watch *watch)
{
    if (!watch->knocked)
        knock();
    else if (!watch->silent)
        smfi_progress(watch->context);
    watch->knocked = true;
    watch->due = g_get_monotonic_time() + PROGRESS_INTERVAL;
}

G_GNUC_NORETURN static void *mind(G_GNUC_UNUSED void *nothing)
{
    g_mutex_lock(&minder.lock);
    for (;;) {
        minder.sleeps_until = NEVER;
        for (GList *link = minder.watches.head; link != NULL; link = link->next) {
            Watch *watch = link->data;

            if (watch->due <= g_get_monotonic_time())
                attend(watch);
            minder.sleeps_until = MIN(minder.sleeps_until, watch->due);
        }
        if (minder.sleeps_until == NEVER)
            g_cond_wait(&minder.roused, &minder.lock);
        else
            g_cond_wait_until(&minder.roused, &minder.lock, minder.sleeps_until);
    }
}

void watchdog_start(const Listener *listener)
{
    minder.listener = *listener;
    minder.sleeps_until = NEVER;
    g_thread_unref(g_thread_new("minder", mind, NULL));
}

Watch *watch_new(SMFICTX *context)
{
    Watch *watch = g_new(Watch, 1);
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&minder.lock);

    *watch = (Watch){
        .link.data = watch, .context = context, .due = g_get_monotonic_time() + KNOCK_DELAY};
    g_queue_push_tail_link(&minder.watches, &watch->link);
    if (watch->due < minder.sleeps_until)
        g_cond_signal(&minder.roused);
    return watch;
}

void watch_pause(Watch *watch, bool silent)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&minder.lock);

    watch->silent = silent;
}

void watch_free(Watch *watch)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&minder.lock);

    g_queue_unlink(&minder.watches, &watch->link);
    g_free(watch);
}
