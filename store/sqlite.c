/* The SQLite backend. In WAL mode, an import does not block the daemon's look-ups. */
#include "store/backend.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

typedef struct {
    sqlite3 *db;
    char *path;
    GHashTable *statements; /* by their text */
    int wait_ms;            /* for a lock */
    int64_t waiting_since;
} SqliteConnection;

static bool fail_sqlite(const SqliteConnection *connection, GError **error)
{
    return fail(error, ERROR_SYSTEM, "store %s: %s", connection->path,
                sqlite3_errmsg(connection->db));
}

static void finalize(void *statement)
{
    sqlite3_finalize(statement);
}

static void disconnect(void *pointer)
{
    SqliteConnection *connection = pointer;

    g_hash_table_unref(connection->statements);
    sqlite3_close(connection->db);
    g_free(connection->path);
    g_free(connection);
}

static bool execute(const SqliteConnection *connection, const char *sql, GError **error)
{
    return sqlite3_exec(connection->db, sql, NULL, NULL, NULL) == SQLITE_OK
        || fail_sqlite(connection, error);
}

/* Closing a descriptor drops the process's locks on its file, so an existing one is not opened. */
static bool ensure_file(const char *path, bool create, GError **error)
{
    int fd = create ? open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600) : -1;

    if (fd >= 0)
        close(fd);
    if ((fd >= 0 || !create || errno == EEXIST) && faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) == 0)
        return true;
    return fail(error, ERROR_CONFIG, "store %s: %s%s", path, g_strerror(errno),
                errno == ENOENT && !create ? "; \"sealwax init\" creates it" : "");
}

/* SQLite's own handler sleeps ever longer, and would miss the pauses of store_yield(). */
static int wait_for_lock(void *pointer, int tries)
{
    SqliteConnection *connection = pointer;
    int64_t now = g_get_monotonic_time();

    if (tries == 0)
        connection->waiting_since = now;
    g_usleep(G_TIME_SPAN_MILLISECOND);
    return now - connection->waiting_since < connection->wait_ms * G_TIME_SPAN_MILLISECOND;
}

static void *connect(const char *path, bool create, GError **error)
{
    if (!ensure_file(path, create, error))
        return NULL;

    SqliteConnection *connection = g_new0(SqliteConnection, 1);

    connection->path = g_strdup(path);
    connection->wait_ms = LOCK_WAIT_MS;
    connection->statements = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, finalize);
    if ((sqlite3_open_v2(path, &connection->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL)
             == SQLITE_OK
         || fail_sqlite(connection, error))
        && sqlite3_busy_handler(connection->db, wait_for_lock, connection) == SQLITE_OK
        && (!create || execute(connection, "PRAGMA journal_mode = WAL", error))
        && execute(connection,
                   "PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA synchronous = FULL",
                   error))
        return connection;
    disconnect(connection);
    return NULL;
}

static sqlite3_stmt *prepare(SqliteConnection *connection, const char *sql)
{
    sqlite3_stmt *statement = g_hash_table_lookup(connection->statements, sql);

    if (statement != NULL)
        return statement;

    g_autofree char *numbered = g_strdelimit(g_strdup(sql), "$", '?');

    if (sqlite3_prepare_v3(connection->db, numbered, -1, SQLITE_PREPARE_PERSISTENT, &statement,
                           NULL)
        == SQLITE_OK)
        g_hash_table_insert(connection->statements, g_strdup(sql), statement);
    return statement;
}

static int bind(sqlite3_stmt *statement, int index, const SqlValue *value)
{
    switch (value->type) {
    case SQL_INT:
        return sqlite3_bind_int64(statement, index, value->integer);
    case SQL_TEXT:
        return sqlite3_bind_text64(statement, index, sql_string(*value), value->bytes.len,
                                   SQLITE_STATIC, SQLITE_UTF8);
    case SQL_BLOB:
        return sqlite3_bind_blob64(statement, index, value->bytes.data, value->bytes.len,
                                   SQLITE_STATIC);
    default:
        return sqlite3_bind_null(statement, index);
    }
}

static SqlValue column(sqlite3_stmt *statement, int index)
{
    int type = sqlite3_column_type(statement, index);

    if (type == SQLITE_NULL)
        return (SqlValue){.type = SQL_NULL};
    if (type == SQLITE_INTEGER)
        return sql_int(sqlite3_column_int64(statement, index));

    const void *data = sqlite3_column_blob(statement, index);

    return (SqlValue){.type = type == SQLITE_BLOB ? SQL_BLOB : SQL_TEXT,
                      .bytes = SLICE(data, (size_t)sqlite3_column_bytes(statement, index))};
}

static bool step_all(const SqliteConnection *connection, sqlite3_stmt *statement,
                     const SqlValue *arguments, SqlRowSink rows, GError **error)
{
    int count = sqlite3_column_count(statement);
    SqlValue values[SQL_COLUMNS_MAX];
    int status;

    if (count > SQL_COLUMNS_MAX)
        return fail(error, ERROR_SYSTEM, "store %s: a row has too many columns", connection->path);
    for (int i = 0; arguments != NULL && arguments[i].type != SQL_END; i++)
        if (bind(statement, i + 1, &arguments[i]) != SQLITE_OK)
            return fail_sqlite(connection, error);
    while ((status = sqlite3_step(statement)) == SQLITE_ROW) {
        for (int i = 0; i < count; i++)
            values[i] = column(statement, i);
        if (!rows.on_row(rows.context, values, (size_t)count, error))
            return false;
    }
    return status == SQLITE_DONE || fail_sqlite(connection, error);
}

static bool run(void *connection, const char *sql, const SqlValue *arguments, SqlRowSink rows,
                GError **error)
{
    sqlite3_stmt *statement = prepare(connection, sql);

    if (statement == NULL)
        return fail_sqlite(connection, error);

    bool ok = step_all(connection, statement, arguments, rows, error);

    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
    return ok;
}

static bool begin_writing(void *pointer, int wait_ms, GError **error)
{
    SqliteConnection *connection = pointer;

    connection->wait_ms = wait_ms;

    bool ok = execute(connection, "BEGIN IMMEDIATE", error);

    connection->wait_ms = LOCK_WAIT_MS;
    return ok;
}

static bool begin_reading(void *connection, GError **error)
{
    return execute(connection, "BEGIN", error);
}

const StoreBackend sqlite_backend = {
    .connect = connect,
    .disconnect = disconnect,
    .run = run,
    .begin_writing = begin_writing,
    .begin_reading = begin_reading,
    .in_process = true,
    .list_tables =
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
    /* No limit as the pragma's argument: SQLite 3.46 takes it for the name of a table. */
    .integrity_query = "SELECT * FROM pragma_integrity_check WHERE integrity_check <> 'ok' LIMIT 1",
    .text_type = "TEXT",
};
