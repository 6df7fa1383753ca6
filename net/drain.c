/* Frees an object once its background tasks have ended. Each waiting object has one thread. */
#include "net/drain.h"

#include <stdlib.h>

#define POLL_INTERVAL (100 * G_TIME_SPAN_MILLISECOND)

static struct {
    GMutex lock;
    GCond changed;
    unsigned count;
    bool has_exit_handler;
    bool exiting;
} drains;

/* No task may still use a library when exit() unloads it. */
static void cancel_all(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&drains.lock);

    drains.exiting = true;
    g_cond_broadcast(&drains.changed);
    while (drains.count > 0)
        g_cond_wait(&drains.changed, &drains.lock);
}

static void await_idle(const DrainRequest *drain)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&drains.lock);
    int64_t deadline = g_get_monotonic_time() + drain->seconds_max * G_TIME_SPAN_SECOND;

    while (!drains.exiting && g_get_monotonic_time() < deadline && drain->is_busy(drain->owner))
        g_cond_wait_until(&drains.changed, &drains.lock, g_get_monotonic_time() + POLL_INTERVAL);
}

static void *free_when_idle(void *pointer)
{
    DrainRequest *drain = pointer;

    await_idle(drain);
    drain->free(drain->owner);
    g_free(drain);

    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&drains.lock);

    drains.count--;
    g_cond_broadcast(&drains.changed);
    return NULL;
}

static bool start_thread(const DrainRequest *drain)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&drains.lock);

    drains.has_exit_handler = drains.has_exit_handler || atexit(cancel_all) == 0;
    if (!drains.has_exit_handler || drains.exiting)
        return false;

    DrainRequest *copy = g_memdup2(drain, sizeof(*drain));
    g_autoptr(GThread) thread = g_thread_try_new("drain", free_when_idle, copy, NULL);

    if (thread == NULL)
        g_free(copy);
    drains.count += thread != NULL;
    return thread != NULL;
}

void drain_and_free(DrainRequest drain)
{
    if (!drain.is_busy(drain.owner) || !start_thread(&drain))
        drain.free(drain.owner);
}
