/*
 * The interface of a database backend, which sqlite.c and postgres.c implement. One thread at a
 * time uses a connection. connect() fails with ERROR_CONFIG for a wrong location; any other failure
 * of the database is ERROR_SYSTEM.
 */
#pragma once

#include "store/sql.h"

#define SQL_COLUMNS_MAX 16

/* How long a writer waits for the others before it fails. */
#define LOCK_WAIT_MS 5000

typedef struct {
    void *(*connect)(const char *location, bool create, GError **error);
    void (*disconnect)(void *connection);

    bool (*run)(void *connection, const char *sql, const SqlValue *arguments, SqlRowSink rows,
                GError **error);

    /* Starts a transaction once all other writers have ended, if they do within `wait_ms`. */
    bool (*begin_writing)(void *connection, int wait_ms, GError **error);

    /* Starts a transaction that sees one state of the database, and blocks no writer. */
    bool (*begin_reading)(void *connection, GError **error);

    /* After a failure: whether the other end had closed the connection. NULL if none can. */
    bool (*was_closed)(void *connection);

    bool in_process;         /* its queries use this process's threads, and wait for no server */
    const char *list_tables; /* a query for the names of the tables */
    const char *integrity_query; /* a query for descriptions of damage, or NULL */
    const char *text_type;       /* a column type for text that compares byte by byte */
} StoreBackend;

extern const StoreBackend sqlite_backend;
extern const StoreBackend postgres_backend;

const StoreBackend *store_backend(const Store *store);

/* Adds a copy of each row to `rows`, in the form that sql_query() returns. */
SqlRowSink sql_collector(GPtrArray *rows);
