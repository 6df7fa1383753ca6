/*
 * Queries, for the files of this folder. One text serves every backend: parameters are $1, $2, and
 * columns are BIGINT, TEXT or BYTEA. Values never become part of the text, which prevents SQL
 * injection. A statement that does not start with SELECT counts as a change, and waits for other
 * writers. A failure of the database is ERROR_SYSTEM, and aborts the transaction.
 */
#pragma once

#include "smime/base/cache.h"
#include "smime/base/slice.h"
#include "store/store.h"

typedef enum {
    SQL_END,
    SQL_NULL,
    SQL_INT,
    SQL_TEXT,
    SQL_BLOB,
} SqlType;

typedef struct {
    SqlType type;
    int64_t integer;
    Slice bytes; /* in a result, followed by a NUL */
} SqlValue;

SqlValue sql_int(int64_t value);
SqlValue sql_text(const char *text); /* NULL gives SQL's NULL */
SqlValue sql_blob(Slice bytes);
const char *sql_string(SqlValue value); /* "" for SQL's NULL */

#define SQL_ARGS(...) ((const SqlValue[]){__VA_ARGS__, {.type = SQL_END}})

/* The rows with $1 in `column`, and those with $2. For "IN", SQLite would first build a table. */
#define SQL_FOR_EITHER(select, column) \
    select " WHERE " column " = $1 UNION ALL " select " WHERE " column " = $2"

/* Returns the rows, each an array of SqlValue. `arguments` is SQL_ARGS() or NULL. */
GPtrArray *sql_query(Store *store, const char *sql, const SqlValue *arguments, GError **error);
bool sql_run(Store *store, const char *sql, const SqlValue *arguments, GError **error);

/* Borrows the values of one row, whose bytes need not end in a NUL. */
typedef struct {
    bool (*on_row)(void *context, const SqlValue *values, size_t count, GError **error);
    void *context;
} SqlRowSink;

/* For results of any size, in a transaction or snapshot only. `rows` must not use the store. */
bool sql_each(Store *transaction, const char *sql, const SqlValue *arguments, SqlRowSink rows,
              GError **error);

/* The integer in the first row. `*value` stays as it is if there is no row, or it holds NULL. */
bool sql_query_int(Store *store, const char *sql, const SqlValue *arguments, int64_t *value,
                   GError **error);

/* The first column of each row, as strings. */
GPtrArray *sql_query_texts(Store *store, const char *sql, const SqlValue *arguments,
                           GError **error);

/*
 * How a row becomes a record. For a plain struct, `read` fills in `size` bytes that start as zeros,
 * and `free` must accept a record that is half filled. A type with a constructor of its own, such
 * as Cert, sets `decode` and `free` instead.
 */
typedef struct {
    size_t size;
    bool (*read)(Store *store, const SqlValue *row, void *record, GError **error);
    void *(*decode)(Store *store, const SqlValue *row, GError **error);
    GDestroyNotify free;
} SqlRecordType;

/* One record for each row, in an array that owns them. It fails as a whole if one row does. */
GPtrArray *sql_query_records(Store *store, const SqlRecordType *type, const char *sql,
                             const SqlValue *arguments, GError **error);

/*
 * Turns an error in decoding a record into ERROR_SYSTEM, since the input is not to blame. Always
 * false.
 */
bool sql_fail_damaged(const char *what, GError **error);

/* Parsed records, shared by all views of a store. Keys must change when the record does. */
LruCache *store_identity_cache(Store *store);
LruCache *store_cert_cache(Store *store);
LruCache *store_crl_cache(Store *store);

const char *store_key_file(const Store *store);
