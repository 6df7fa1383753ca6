/*
 * A bounded set of connections to one database, shared by the threads of a process. It reconnects
 * by itself after a restart of the server. Waiting too long for a connection or for the write lock
 * is ERROR_SYSTEM; other errors come from the backend.
 */
#pragma once

#include "store/backend.h"

typedef struct ConnectionPool ConnectionPool;

ConnectionPool *pool_new(const StoreBackend *backend, const char *location, bool create,
                         GError **error);
void pool_free(ConnectionPool *pool);

/* The first thing done with a connection. It must be safe to repeat. */
typedef bool (*PoolOperation)(const StoreBackend *backend, void *connection, void *context,
                              GError **error);

/* Returns a connection on which `operation` has succeeded. */
void *pool_take(ConnectionPool *pool, PoolOperation operation, void *context, GError **error);
void pool_return(ConnectionPool *pool, void *connection, bool reusable);

/* Takes the one connection that may write, with a transaction begun. */
void *pool_take_writer(ConnectionPool *pool, GError **error);
void pool_return_writer(ConnectionPool *pool, void *connection, bool reusable);
