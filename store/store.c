/* Opens a store, and runs queries in its views: transactions, savepoints and snapshots. */
#include "smime/x509/identity.h"
#include "store/crls.h"
#include "store/pool.h"
#include "store/schema.h"

#define IDENTITIES_CACHED 16384
#define CERTS_CACHED      8192
#define CRLS_CACHED       2048

/* A batch ends by its size, or sooner by its time where the database is far away or busy. */
#define BATCH_RECORDS 200
#define BATCH_STEP    10 /* records; fewer always go in together */
#define BATCH_TIME    (250 * G_TIME_SPAN_MILLISECOND)
#define BATCH_PAUSE   (4 * G_TIME_SPAN_MILLISECOND) /* for SQLite's waiters, who have no queue */

typedef struct {
    const StoreBackend *backend;
    ConnectionPool *pool;
    char *key_file;
    LruCache *identities;
    LruCache *certs;
    LruCache *crls;
} StoreShared;

typedef enum {
    VIEW_WHOLE,
    VIEW_WRITER,
    VIEW_NESTED,
    VIEW_SNAPSHOT,
} StoreViewKind;

struct Store {
    StoreShared *shared;
    StoreViewKind kind;

    /* In a transaction only. */
    Store *parent;
    void *connection;
    int64_t begun; /* monotonic */
    bool committed;
    bool aborted; /* a statement failed, so the rest must not run or commit */
};

/* Any scheme, so that a mistyped URI is not shown, password and all, as the name of a file. */
bool store_location_is_uri(const char *location)
{
    return strstr(location, "://") != NULL;
}

static void shared_free(StoreShared *shared)
{
    pool_free(shared->pool);
    cache_free(shared->identities);
    cache_free(shared->certs);
    cache_free(shared->crls);
    g_free(shared->key_file);
    g_free(shared);
}

static Store *store_new(const char *location, const char *key_file, bool create, GError **error)
{
    const StoreBackend *backend =
        store_location_is_uri(location) ? &postgres_backend : &sqlite_backend;
    ConnectionPool *pool = pool_new(backend, location, create, error);

    if (pool == NULL)
        return NULL;

    g_autoptr(Store) store = g_atomic_rc_box_new0(Store);
    StoreShared *shared = store->shared = g_new0(StoreShared, 1);

    shared->backend = backend;
    shared->pool = pool;
    shared->key_file = g_strdup(key_file);
    shared->identities = cache_new(IDENTITIES_CACHED, (GDestroyNotify)identity_unref);
    shared->certs = cache_new(CERTS_CACHED, (GDestroyNotify)cert_unref);
    shared->crls = cache_new(CRLS_CACHED, crls_free_cached);
    return schema_prepare(store, create, error) ? g_steal_pointer(&store) : NULL;
}

Store *store_open(const char *location, const char *key_file, GError **error)
{
    return store_new(location, key_file, false, error);
}

Store *store_create(const char *location, const char *key_file, GError **error)
{
    return store_new(location, key_file, true, error);
}

static void end_nested(const Store *transaction)
{
    Store *parent = transaction->parent;

    if (transaction->committed)
        return;
    parent->aborted |= transaction->aborted;
    if (sql_run(parent, "ROLLBACK TO SAVEPOINT inner_work", NULL, NULL))
        sql_run(parent, "RELEASE SAVEPOINT inner_work", NULL, NULL);
}

/* From then on the view is like the store itself. */
static void release_connection(Store *transaction, bool reusable)
{
    void *connection = g_steal_pointer(&transaction->connection);

    if (transaction->kind == VIEW_WRITER)
        pool_return_writer(transaction->shared->pool, connection, reusable);
    else
        pool_return(transaction->shared->pool, connection, reusable);
}

static void store_clear(void *pointer)
{
    Store *store = pointer;

    if (store->kind == VIEW_WHOLE)
        shared_free(store->shared);
    else if (store->kind == VIEW_NESTED)
        end_nested(store);
    else if (!store->committed)
        release_connection(store, sql_run(store, "ROLLBACK", NULL, NULL));
    store_unref(store->parent);
}

Store *store_ref(Store *store)
{
    return g_atomic_rc_box_acquire(store);
}

void store_unref(Store *store)
{
    if (store != NULL)
        g_atomic_rc_box_release_full(store, store_clear);
}

static Store *view_new(Store *parent, StoreViewKind kind, void *connection)
{
    if (connection == NULL)
        return NULL;

    Store view = {parent->shared, kind, .parent = store_ref(parent), .connection = connection,
                  .begun = g_get_monotonic_time()};

    return g_atomic_rc_box_dup(sizeof(view), &view);
}

Store *store_begin(Store *store, GError **error)
{
    if (store->connection == NULL)
        return view_new(store, VIEW_WRITER, pool_take_writer(store->shared->pool, error));
    return sql_run(store, "SAVEPOINT inner_work", NULL, error)
        ? view_new(store, VIEW_NESTED, store->connection)
        : NULL;
}

static bool begin_reading(const StoreBackend *backend, void *connection,
                          G_GNUC_UNUSED void *context, GError **error)
{
    return backend->begin_reading(connection, error);
}

Store *store_snapshot(Store *store, GError **error)
{
    return view_new(store, VIEW_SNAPSHOT,
                    pool_take(store->shared->pool, begin_reading, NULL, error));
}

bool store_commit(Store *transaction, GError **error)
{
    g_autoptr(GPtrArray) rows = g_ptr_array_new_with_free_func(g_free);
    const char *sql = transaction->kind == VIEW_NESTED ? "RELEASE SAVEPOINT inner_work" : "COMMIT";

    transaction->committed = sql_each(transaction, sql, NULL, sql_collector(rows), error);
    if (transaction->committed && transaction->kind != VIEW_NESTED)
        release_connection(transaction, true);
    return transaction->committed;
}

bool store_yield(Store **transaction, size_t records_done, GError **error)
{
    bool slow = g_get_monotonic_time() - (*transaction)->begun > BATCH_TIME;

    if (records_done == 0 || records_done % (slow ? BATCH_STEP : BATCH_RECORDS) != 0)
        return true;

    g_autoptr(Store) store = store_ref((*transaction)->parent);

    if (!store_commit(*transaction, error))
        return false;
    store_unref(*transaction);
    g_usleep(BATCH_PAUSE);
    *transaction = store_begin(store, error);
    return *transaction != NULL;
}

bool sql_each(Store *transaction, const char *sql, const SqlValue *arguments, SqlRowSink rows,
              GError **error)
{
    if (transaction->aborted)
        return fail(error, ERROR_SYSTEM, "an earlier step of this change to the store failed");
    transaction->aborted =
        !transaction->shared->backend->run(transaction->connection, sql, arguments, rows, error);
    return !transaction->aborted;
}

typedef struct {
    const char *sql;
    const SqlValue *arguments;
    GPtrArray *rows;
} SqlQuery;

static bool run_query(const StoreBackend *backend, void *connection, void *context, GError **error)
{
    const SqlQuery *query = context;

    g_ptr_array_set_size(query->rows, 0);
    return backend->run(connection, query->sql, query->arguments, sql_collector(query->rows),
                        error);
}

static bool read_autocommit(ConnectionPool *pool, SqlQuery *query, GError **error)
{
    void *connection = pool_take(pool, run_query, query, error);

    if (connection != NULL)
        pool_return(pool, connection, true);
    return connection != NULL;
}

/* A single statement that writes takes the write lock, as a transaction does. */
static bool write_autocommit(Store *store, const SqlQuery *query, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_each(transaction, query->sql, query->arguments, sql_collector(query->rows), error)
        && store_commit(transaction, error);
}

GPtrArray *sql_query(Store *store, const char *sql, const SqlValue *arguments, GError **error)
{
    g_autoptr(GPtrArray) rows = g_ptr_array_new_with_free_func(g_free);
    SqlQuery query = {sql, arguments, rows};
    bool ok;

    if (store->connection != NULL)
        ok = sql_each(store, sql, arguments, sql_collector(rows), error);
    else if (g_str_has_prefix(sql, "SELECT "))
        ok = read_autocommit(store->shared->pool, &query, error);
    else
        ok = write_autocommit(store, &query, error);
    return ok ? g_steal_pointer(&rows) : NULL;
}

const StoreBackend *store_backend(const Store *store)
{
    return store->shared->backend;
}

const char *store_key_file(const Store *store)
{
    return store->shared->key_file;
}

LruCache *store_identity_cache(Store *store)
{
    return store->shared->identities;
}

LruCache *store_cert_cache(Store *store)
{
    return store->shared->certs;
}

LruCache *store_crl_cache(Store *store)
{
    return store->shared->crls;
}
