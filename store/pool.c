/*
 * A connection that saw a failure is not used again, which is how an outage heals. Writers queue
 * here and not in the database, so that they cannot take the connections that readers need.
 */
#include "store/pool.h"

#define CONNECTIONS_MIN    4
#define CONNECTIONS_MAX    16
#define CONNECTION_WAIT_MS 10000

typedef struct {
    unsigned free;
    unsigned waiting;
    GCond freed;
} Places;

struct Pool {
    const Backend *backend;
    char *location;
    GMutex lock;
    GQueue idle; /* connections */
    Places users;
    Places writers;
};

/* Each connection has a cache of its own, so there are no more than can be kept busy. */
static unsigned size_for(const Backend *backend)
{
    return backend->runs_here ? CLAMP(g_get_num_processors() + 1, CONNECTIONS_MIN, CONNECTIONS_MAX)
                              : CONNECTIONS_MAX;
}

Pool *pool_new(const Backend *backend, const char *location, bool create, GError **error)
{
    void *connection = backend->connect(location, create, error);

    if (connection == NULL)
        return NULL;

    Pool *pool = g_new0(Pool, 1);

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

void pool_free(Pool *pool)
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

static bool take_place(Pool *pool, Places *places, int64_t deadline)
{
    g_mutex_lock(&pool->lock);
    places->waiting++;
    while (places->free == 0 && g_cond_wait_until(&places->freed, &pool->lock, deadline))
        continue;
    places->waiting--;

    bool taken = places->free > 0;

    if (taken)
        places->free--;
    g_mutex_unlock(&pool->lock);
    return taken;
}

static void leave_place(Pool *pool, Places *places)
{
    g_mutex_lock(&pool->lock);
    places->free++;
    if (places->waiting > 0) /* GLib would make a system call all the same */
        g_cond_signal(&places->freed);
    g_mutex_unlock(&pool->lock);
}

static void *pop_idle(Pool *pool)
{
    g_mutex_lock(&pool->lock);
    void *connection = g_queue_pop_head(&pool->idle);
    g_mutex_unlock(&pool->lock);

    return connection;
}

/* When one connection has failed, those that lay idle beside it are no better. */
static void discard(Pool *pool, void *connection)
{
    for (; connection != NULL; connection = pop_idle(pool))
        pool->backend->disconnect(connection);
}

static void *start_on_new(Pool *pool, PoolStep step, void *context, GError **error)
{
    void *connection = pool->backend->connect(pool->location, false, error);

    if (connection == NULL || step(pool->backend, connection, context, error))
        return connection;
    discard(pool, connection);
    return NULL;
}

/* A server that was restarted has closed our idle connections, and that must defer no mail. */
static void *start(Pool *pool, PoolStep step, void *context, GError **error)
{
    g_autoptr(GError) cause = NULL;
    void *connection = pop_idle(pool);

    if (connection == NULL)
        return start_on_new(pool, step, context, error);
    if (step(pool->backend, connection, context, &cause))
        return connection;

    bool stale = pool->backend->was_closed != NULL && pool->backend->was_closed(connection);

    discard(pool, connection);
    if (stale)
        return start_on_new(pool, step, context, error);
    error_pass(error, &cause);
    return NULL;
}

void *pool_take(Pool *pool, PoolStep step, void *context, GError **error)
{
    if (!take_place(pool, &pool->users, deadline_in(CONNECTION_WAIT_MS)))
        return fail_null(error, ERROR_SYSTEM, "all %u connections to the store stay busy",
                         size_for(pool->backend));

    void *connection = start(pool, step, context, error);

    if (connection == NULL)
        leave_place(pool, &pool->users);
    return connection;
}

void pool_return(Pool *pool, void *connection, bool sound)
{
    if (sound) {
        g_mutex_lock(&pool->lock);
        g_queue_push_head(&pool->idle, connection);
        g_mutex_unlock(&pool->lock);
    } else {
        discard(pool, connection);
    }
    leave_place(pool, &pool->users);
}

static bool begin_writing(const Backend *backend, void *connection, void *deadline, GError **error)
{
    int64_t left = (*(int64_t *)deadline - g_get_monotonic_time()) / G_TIME_SPAN_MILLISECOND;

    return backend->begin_writing(connection, (int)MAX(left, 1), error);
}

void *pool_take_writer(Pool *pool, GError **error)
{
    int64_t deadline = deadline_in(LOCK_WAIT_MS);

    if (!take_place(pool, &pool->writers, deadline))
        return fail_null(error, ERROR_SYSTEM, "the store stays locked by another change");

    void *connection = pool_take(pool, begin_writing, &deadline, error);

    if (connection == NULL)
        leave_place(pool, &pool->writers);
    return connection;
}

void pool_return_writer(Pool *pool, void *connection, bool sound)
{
    pool_return(pool, connection, sound);
    leave_place(pool, &pool->writers);
}
