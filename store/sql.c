/* SQL values, and the conversion of rows to records. */
#include "store/backend.h"

SqlValue sql_int(int64_t value)
{
    return (SqlValue){.type = SQL_INT, .integer = value};
}

SqlValue sql_text(const char *text)
{
    return (SqlValue){.type = text != NULL ? SQL_TEXT : SQL_NULL, .bytes = slice_of_string(text)};
}

SqlValue sql_blob(Slice bytes)
{
    return (SqlValue){.type = SQL_BLOB, .bytes = bytes.len > 0 ? bytes : SLICE_LITERAL("")};
}

const char *sql_string(SqlValue value)
{
    return (const char *)value.bytes.data;
}

static bool add_row(void *rows, const SqlValue *values, size_t count, G_GNUC_UNUSED GError **error)
{
    size_t size = (count + 1) * sizeof(SqlValue);

    for (size_t i = 0; i < count; i++)
        size += values[i].bytes.len + 1;

    SqlValue *row = g_malloc(size);
    uint8_t *room = (uint8_t *)(row + count + 1);

    for (size_t i = 0; i < count; i++) {
        row[i] = values[i];
        row[i].bytes.data = room;
        if (values[i].bytes.len > 0)
            room = mempcpy(room, values[i].bytes.data, values[i].bytes.len);
        *room++ = 0;
    }
    row[count] = (SqlValue){.type = SQL_END};
    g_ptr_array_add(rows, row);
    return true;
}

SqlRowSink sql_collector(GPtrArray *rows)
{
    return (SqlRowSink){add_row, rows};
}

bool sql_run(Store *store, const char *sql, const SqlValue *arguments, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store, sql, arguments, error);

    return rows != NULL;
}

bool sql_query_int(Store *store, const char *sql, const SqlValue *arguments, int64_t *value,
                   GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store, sql, arguments, error);
    const SqlValue *row = rows != NULL && rows->len > 0 ? rows->pdata[0] : NULL;

    if (row != NULL && row[0].type == SQL_INT)
        *value = row[0].integer;
    return rows != NULL;
}

static void *record_of_row(Store *store, const SqlRecordType *type, const SqlValue *row,
                           GError **error)
{
    if (type->decode != NULL)
        return type->decode(store, row, error);

    void *record = g_malloc0(type->size);

    if (type->read(store, row, record, error))
        return record;
    type->free(record);
    return NULL;
}

GPtrArray *sql_query_records(Store *store, const SqlRecordType *type, const char *sql,
                             const SqlValue *arguments, GError **error)
{
    g_autoptr(GPtrArray) records = g_ptr_array_new_with_free_func(type->free);
    g_autoptr(GPtrArray) rows = sql_query(store, sql, arguments, error);

    if (rows == NULL)
        return NULL;
    for (size_t i = 0; i < rows->len; i++) {
        void *record = record_of_row(store, type, rows->pdata[i], error);

        if (record == NULL)
            return NULL;
        g_ptr_array_add(records, record);
    }
    return g_steal_pointer(&records);
}

static void *decode_text(G_GNUC_UNUSED Store *store, const SqlValue *row,
                         G_GNUC_UNUSED GError **error)
{
    return g_strdup(sql_string(row[0]));
}

GPtrArray *sql_query_texts(Store *store, const char *sql, const SqlValue *arguments, GError **error)
{
    static const SqlRecordType text_type = {.decode = decode_text, .free = g_free};

    return sql_query_records(store, &text_type, sql, arguments, error);
}

bool sql_fail_damaged(const char *what, GError **error)
{
    if (error != NULL && *error != NULL && !error_is_ours(*error)) {
        (*error)->code = ERROR_SYSTEM;
        g_prefix_error(error, "the store holds a damaged %s: ", what);
    }
    return false;
}
