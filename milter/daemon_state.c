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
} state;

void daemon_set_gateway(Gateway *gateway)
{
    g_mutex_lock(&state.lock);
    g_autoptr(Gateway) old = state.gateway;

    state.gateway = gateway;
    g_mutex_unlock(&state.lock);
}

Gateway *daemon_gateway(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&state.lock);

    return gateway_ref(state.gateway);
}

bool daemon_begin_work(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&state.lock);

    state.work += !state.closed;
    return !state.closed;
}

static void add_to_counter(int *counter, int change)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&state.lock);

    *counter += change;
    if (state.closed)
        g_cond_signal(&state.changed);
}

void daemon_end_work(void)
{
    add_to_counter(&state.work, -1);
}

void daemon_count_connection(int change)
{
    add_to_counter(&state.connections, change);
}

int daemon_refuse_new_work(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&state.lock);

    state.closed = true;
    return state.work;
}

static void wait_for_zero(const int *counter, GTimeSpan timeout)
{
    int64_t deadline = g_get_monotonic_time() + timeout;

    while (*counter > 0 && g_cond_wait_until(&state.changed, &state.lock, deadline))
        continue;
}

int daemon_drain(int64_t seconds)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&state.lock);

    wait_for_zero(&state.work, seconds * G_TIME_SPAN_SECOND);

    /* libmilter sends the reply after our callback has returned, and does not say when it has. */
    wait_for_zero(&state.connections, LAST_REPLY_TIME);
    return state.work;
}
