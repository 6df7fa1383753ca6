/* The daemon's shared state. libmilter's callbacks take no context, so there is one a process. */
#include "milter/daemon_state.h"

#define LAST_REPLY_TIME G_TIME_SPAN_SECOND

static struct {
    GMutex lock;
    GCond changed;
    Gateway *gateway;
    int work;
    int connections;
    bool closed;
} service;

void service_set_gateway(Gateway *gateway)
{
    g_mutex_lock(&service.lock);
    g_autoptr(Gateway) old = service.gateway;

    service.gateway = gateway;
    g_mutex_unlock(&service.lock);
}

Gateway *service_gateway(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&service.lock);

    return gateway_ref(service.gateway);
}

bool service_begin_work(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&service.lock);

    service.work += !service.closed;
    return !service.closed;
}

static void count(int *counter, int change)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&service.lock);

    *counter += change;
    if (service.closed)
        g_cond_signal(&service.changed);
}

void service_end_work(void)
{
    count(&service.work, -1);
}

void service_count_connection(int change)
{
    count(&service.connections, change);
}

int service_close(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&service.lock);

    service.closed = true;
    return service.work;
}

static void await_zero(const int *counter, GTimeSpan patience)
{
    int64_t deadline = g_get_monotonic_time() + patience;

    while (*counter > 0 && g_cond_wait_until(&service.changed, &service.lock, deadline))
        continue;
}

int service_drain(int64_t seconds)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&service.lock);

    await_zero(&service.work, seconds * G_TIME_SPAN_SECOND);

    /* libmilter sends a verdict after our callback has returned, and does not say when it has. */
    await_zero(&service.connections, LAST_REPLY_TIME);
    return service.work;
}
