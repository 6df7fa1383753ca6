/* The daemon's shared state. It is global, because libmilter's callbacks take no user data. */
#include "milter/daemon_state.h"

#define LAST_REPLY_TIME G_TIME_SPAN_SECOND

static struct {
    GMutex lock;
    GCond changed;
    Gateway *gateway;
    int work;
    int connections;
    bool closed;
} daemon_state;

void daemon_set_gateway(Gateway *gateway)
{
    g_mutex_lock(&daemon_state.lock);
    g_autoptr(Gateway) old = daemon_state.gateway;

    daemon_state.gateway = gateway;
    g_mutex_unlock(&daemon_state.lock);
}

Gateway *daemon_gateway(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&daemon_state.lock);

    return gateway_ref(daemon_state.gateway);
}

bool daemon_begin_work(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&daemon_state.lock);

    daemon_state.work += !daemon_state.closed;
    return !daemon_state.closed;
}

static void add_to_counter(int *counter, int change)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&daemon_state.lock);

    *counter += change;
    if (daemon_state.closed)
        g_cond_signal(&daemon_state.changed);
}

void daemon_end_work(void)
{
    add_to_counter(&daemon_state.work, -1);
}

void daemon_count_connection(int change)
{
    add_to_counter(&daemon_state.connections, change);
}

int daemon_refuse_new_work(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&daemon_state.lock);

    daemon_state.closed = true;
    return daemon_state.work;
}

static void wait_for_zero(const int *counter, GTimeSpan timeout)
{
    int64_t deadline = g_get_monotonic_time() + timeout;

    while (*counter > 0 && g_cond_wait_until(&daemon_state.changed, &daemon_state.lock, deadline))
        continue;
}

int daemon_drain(int64_t seconds)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&daemon_state.lock);

    wait_for_zero(&daemon_state.work, seconds * G_TIME_SPAN_SECOND);

    /* libmilter sends the reply after our callback has returned, and does not say when it has. */
    wait_for_zero(&daemon_state.connections, LAST_REPLY_TIME);
    return daemon_state.work;
}
