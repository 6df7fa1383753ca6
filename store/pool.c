/*
 * The connection pool. A connection that has failed is never reused, so the pool recovers from an
 * outage by connecting again. Writers queue here and not in the database, so that they cannot take
 * the connections that readers need.
 */
#include "store/pool.h"

#define CONNECTIONS_MIN    4
#define CONNECTIONS_MAX    16
#define CONNECTION_WAIT_MS 10000

typedef struct {
    unsigned free;
    unsigned waiting;
    GCond freed;
} PoolSemaphore;

struct ConnectionPool {
    const StoreBackend *backend;
    char *location;
    GMutex lock;
    GQueue idle; /* connections */
    PoolSemaphore users;
    PoolSemaphore writers;
};

/* Each connection has a cache of its own, so there are no more than can be kept busy. */
static unsigned size_for(const StoreBackend *backend)
{
    return backend->in_process ? CLAMP(g_get_num_processors() + 1, CONNECTIONS_MIN, CONNECTIONS_MAX)
                               : CONNECTIONS_MAX;
}

ConnectionPool *pool_new(const StoreBackend *backend, const char *location, bool create,
                         GError **error)
{
    void *connection = backend->connect(location, create, error);

    if (connection == NULL)
        return NULL;

    ConnectionPool *pool = g_new0(ConnectionPool, 1);

    pool->backend = backend;
    pool->location = g_strdup(location);
    pool->users.free = size_for(backend);
    pool->writers.free = 1;
    g_mutex_init(&pool->lock);
    g_cond_init(&pool->users.freed);
    g_cond_init(&pool->writers.freed);
    g_queue_push_head(&pool->idle, connection);
    return pool;
}

void pool_free(ConnectionPool *pool)
{
    g_queue_clear_full(&pool->idle, pool->backend->disconnect);
    g_cond_clear(&pool->users.freed);
    g_cond_clear(&pool->writers.freed);
    g_mutex_clear(&pool->lock);
    g_free(pool->location);
    g_free(pool);
}

static int64_t deadline_in(int milliseconds)
{
    return g_get_monotonic_time() + milliseconds * G_TIME_SPAN_MILLISECOND;
}

static bool semaphore_acquire(ConnectionPool *pool, PoolSemaphore *semaphore, int64_t deadline)
{
    g_mutex_lock(&pool->lock);
    semaphore->waiting++;
    while (semaphore->free == 0 && g_cond_wait_until(&semaphore->freed, &pool->lock, deadline))
        continue;
    semaphore->waiting--;

    bool taken = semaphore->free > 0;

    if (taken)
        semaphore->free--;
    g_mutex_unlock(&pool->lock);
    return taken;
}

static void semaphore_release(ConnectionPool *pool, PoolSemaphore *semaphore)
{
    g_mutex_lock(&pool->lock);
    semaphore->free++;
    if (semaphore->waiting > 0) /* GLib would make a system call all the same */
        g_cond_signal(&semaphore->freed);
    g_mutex_unlock(&pool->lock);
}

static void *pop_idle(ConnectionPool *pool)
{
    g_mutex_lock(&pool->lock);
    void *connection = g_queue_pop_head(&pool->idle);
    g_mutex_unlock(&pool->lock);

    return connection;
}

/* When one connection has failed, the idle ones have probably failed too. */
static void discard(ConnectionPool *pool, void *connection)
{
    for (; connection != NULL; connection = pop_idle(pool))
        pool->backend->disconnect(connection);
}

static void *start_on_new(ConnectionPool *pool, PoolOperation operation, void *context,
                          GError **error)
{
    void *connection = pool->backend->connect(pool->location, false, error);

    if (connection == NULL || operation(pool->backend, connection, context, error))
        return connection;
    discard(pool, connection);
    return NULL;
}

/* A server that was restarted has closed our idle connections, and that must defer no mail. */
static void *start(ConnectionPool *pool, PoolOperation operation, void *context, GError **error)
{
    g_autoptr(GError) cause = NULL;
    void *connection = pop_idle(pool);

    if (connection == NULL)
        return start_on_new(pool, operation, context, error);
    if (operation(pool->backend, connection, context, &cause))
        return connection;

    bool stale = pool->backend->was_closed != NULL && pool->backend->was_closed(connection);

    discard(pool, connection);
    if (stale)
        return start_on_new(pool, operation, context, error);
    error_pass(error, &cause);
    return NULL;
}

void *pool_take(ConnectionPool *pool, PoolOperation operation, void *context, GError **error)
{
    if (!semaphore_acquire(pool, &pool->users, deadline_in(CONNECTION_WAIT_MS)))
        return fail_null(error, ERROR_SYSTEM, "all %u connections to the store stay busy",
                         size_for(pool->backend));

    void *connection = start(pool, operation, context, error);

    if (connection == NULL)
        semaphore_release(pool, &pool->users);
    return connection;
}

void pool_return(ConnectionPool *pool, void *connection, bool reusable)
{
    if (reusable) {
        g_mutex_lock(&pool->lock);
        g_queue_push_head(&pool->idle, connection);
        g_mutex_unlock(&pool->lock);
    } else {
        discard(pool, connection);
    }
    semaphore_release(pool, &pool->users);
}

static bool begin_writing(const StoreBackend *backend, void *connection, void *deadline,
                          GError **error)
{
    int64_t left = (*(int64_t *)deadline - g_get_monotonic_time()) / G_TIME_SPAN_MILLISECOND;

    return backend->begin_writing(connection, (int)MAX(left, 1), error);
}

void *pool_take_writer(ConnectionPool *pool, GError **error)
{
    int64_t deadline = deadline_in(LOCK_WAIT_MS);

    if (!semaphore_acquire(pool, &pool->writers, deadline))
        return fail_null(error, ERROR_SYSTEM, "the store stays locked by another change");

    void *connection = pool_take(pool, begin_writing, &deadline, error);

    if (connection == NULL)
        semaphore_release(pool, &pool->writers);
    return connection;
}

void pool_return_writer(ConnectionPool *pool, void *connection, bool reusable)
{
    pool_return(pool, connection, reusable);
    semaphore_release(pool, &pool->writers);
}
