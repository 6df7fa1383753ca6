/*
 * The PostgreSQL backend, for several nodes. Statements are prepared once on each connection,
 * and values travel typed and in binary. An advisory lock lets one writer run at a time.
 */
#include "store/backend.h"
#include "store/postgres_link.h"

#define WRITE_LOCK "x'7365616c776178'::bigint" /* "sealwax" */
#define BINARY     1

/* From the catalogue pg_type, where they never change. */
enum {
    TYPE_BOOL = 16,
    TYPE_BYTEA = 17,
    TYPE_INT8 = 20,
    TYPE_INT4 = 23,
    TYPE_TEXT = 25,
};

typedef struct {
    PostgresLink link;
    GHashTable *statements; /* their names, by the types of their parameters and their text */
} PostgresConnection;

/* The arguments, in the parallel arrays that libpq takes. */
typedef struct {
    int count;
    Oid *types;
    const char **values;
    int *lengths;
    int *formats;
    GPtrArray *owned;
} PostgresParameters;

static void parameters_clear(PostgresParameters *parameters)
{
    g_free(parameters->types);
    g_free(parameters->values);
    g_free(parameters->lengths);
    g_free(parameters->formats);
    g_ptr_array_unref(parameters->owned);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PostgresParameters, parameters_clear)

/* The server refuses text that is not UTF-8, and such input must not cause an ERROR_SYSTEM. */
static Slice encode(const SqlValue *value, GPtrArray *owned)
{
    if (value->type == SQL_INT) {
        uint64_t wire = GUINT64_TO_BE((uint64_t)value->integer);

        g_ptr_array_add(owned, g_memdup2(&wire, sizeof(wire)));
        return SLICE(owned->pdata[owned->len - 1], sizeof(wire));
    }
    if (value->type == SQL_TEXT
        && !g_utf8_validate_len(sql_string(*value), value->bytes.len, NULL)) {
        g_ptr_array_add(owned, g_utf8_make_valid(sql_string(*value), (gssize)value->bytes.len));
        return slice_of_string(owned->pdata[owned->len - 1]);
    }
    return value->type == SQL_NULL ? SLICE_NONE : value->bytes;
}

static PostgresParameters parameters_of(const SqlValue *arguments)
{
    static const Oid types[] = {[SQL_NULL] = TYPE_TEXT,
                                [SQL_INT] = TYPE_INT8,
                                [SQL_TEXT] = TYPE_TEXT,
                                [SQL_BLOB] = TYPE_BYTEA};
    size_t count = 0;

    while (arguments != NULL && arguments[count].type != SQL_END)
        count++;

    PostgresParameters parameters = {
        (int)count,        g_new(Oid, count), g_new(const char *, count),
        g_new(int, count), g_new(int, count), g_ptr_array_new_full(0, g_free)};

    for (size_t i = 0; i < count; i++) {
        Slice bytes = encode(&arguments[i], parameters.owned);

        parameters.types[i] = types[arguments[i].type];
        parameters.values[i] = (const char *)bytes.data;
        parameters.lengths[i] = (int)MIN(bytes.len, INT_MAX); /* which the server refuses */
        parameters.formats[i] = BINARY;
    }
    return parameters;
}

static void disconnect(void *pointer)
{
    PostgresConnection *connection = pointer;

    postgres_link_close(&connection->link);
    g_hash_table_unref(connection->statements);
    g_free(connection);
}

static void *connect(const char *uri, G_GNUC_UNUSED bool create, GError **error)
{
    PostgresConnection *connection = g_new0(PostgresConnection, 1);

    connection->statements = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    if (postgres_link_open(&connection->link, uri, error))
        return connection;
    disconnect(connection);
    return NULL;
}

static const char *prepare(PostgresConnection *connection, const char *sql,
                           const PostgresParameters *parameters, GError **error)
{
    g_autoptr(GString) key = g_string_new(NULL);

    for (int i = 0; i < parameters->count; i++)
        g_string_append_c(key, (char)parameters->types[i]);
    g_string_append(key, sql);

    const char *known = g_hash_table_lookup(connection->statements, key->str);

    if (known != NULL)
        return known;

    PostgresLink *link = &connection->link;
    char *name = g_strdup_printf("s%u", g_hash_table_size(connection->statements));
    bool sent = PQsendPrepare(link->server, name, sql, parameters->count, parameters->types);

    g_hash_table_insert(connection->statements, g_strdup(key->str), name);
    return postgres_link_finish(link, sent, error) ? name : NULL;
}

static int64_t decode_integer(Slice bytes)
{
    uint64_t value = bytes.data[0] >= 0x80 ? UINT64_MAX : 0;

    for (size_t i = 0; i < bytes.len; i++)
        value = value << 8 | bytes.data[i];
    return (int64_t)value;
}

static bool decode(const PGresult *row, int column, SqlValue *value, GError **error)
{
    Slice bytes = SLICE(PQgetvalue(row, 0, column), (size_t)PQgetlength(row, 0, column));
    Oid type = PQftype(row, column);

    if (PQgetisnull(row, 0, column))
        *value = (SqlValue){.type = SQL_NULL};
    else if (type == TYPE_INT8 || type == TYPE_INT4 || type == TYPE_BOOL)
        *value = sql_int(decode_integer(bytes));
    else if (type == TYPE_TEXT || type == TYPE_BYTEA)
        *value = (SqlValue){.type = type == TYPE_TEXT ? SQL_TEXT : SQL_BLOB, .bytes = bytes};
    else
        return fail(error, ERROR_SYSTEM, "store in PostgreSQL: %s is not BIGINT, TEXT or BYTEA",
                    PQfname(row, column));
    return true;
}

static bool pass_row(const PGresult *row, SqlRowSink rows, GError **error)
{
    int count = PQnfields(row);
    SqlValue values[SQL_COLUMNS_MAX];

    if (count > SQL_COLUMNS_MAX)
        return fail(error, ERROR_SYSTEM, "store in PostgreSQL: a row has too many columns");
    for (int i = 0; i < count; i++)
        if (!decode(row, i, &values[i], error))
            return false;
    return rows.on_row(rows.context, values, (size_t)count, error);
}

static bool run(void *connection, const char *sql, const SqlValue *arguments, SqlRowSink rows,
                GError **error)
{
    PostgresLink *link = &((PostgresConnection *)connection)->link;
    g_auto(PostgresParameters) parameters = parameters_of(arguments);
    const char *name = prepare(connection, sql, &parameters, error);

    if (name == NULL)
        return false;

    bool sent = PQsendQueryPrepared(link->server, name, parameters.count, parameters.values,
                                    parameters.lengths, parameters.formats, BINARY)
        && PQsetSingleRowMode(link->server);

    for (;;) {
        g_autoptr(PGresult) result = NULL;

        if (!postgres_link_receive(link, sent, &result, error))
            return false;
        if (result == NULL)
            return true;
        if (PQntuples(result) > 0 && !pass_row(result, rows, error))
            return false;
    }
}

static bool execute(PostgresConnection *connection, const char *sql, GError **error)
{
    PostgresLink *link = &connection->link;

    return postgres_link_finish(link, PQsendQuery(link->server, sql), error);
}

/* A stricter isolation would take its snapshot before the lock, and miss the last writer's work. */
static bool begin_writing(void *connection, int wait_ms, GError **error)
{
    g_autofree char *sql =
        g_strdup_printf("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = %d;"
                        "SELECT pg_advisory_xact_lock(" WRITE_LOCK ")",
                        wait_ms);

    return execute(connection, sql, error);
}

/* Reading a whole table may take long. Rows keep arriving, so the link's timeout is enough. */
static bool begin_reading(void *connection, GError **error)
{
    return execute(
        connection,
        "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = 0", error);
}

static bool was_closed(void *connection)
{
    return postgres_link_was_closed(&((PostgresConnection *)connection)->link);
}

const StoreBackend postgres_backend = {
    .connect = connect,
    .disconnect = disconnect,
    .run = run,
    .begin_writing = begin_writing,
    .begin_reading = begin_reading,
    .was_closed = was_closed,
    .list_tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()",
    .text_type = "TEXT COLLATE \"C\"",
};
