/*
 * A connection to a PostgreSQL server on which no call waits for ever. A bad URI or a database with
 * the wrong encoding is ERROR_CONFIG. A timeout, a lost connection or an error from the server is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/error.h"

#include <libpq-fe.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(PGresult, PQclear)

typedef struct {
    PGconn *server;
    int timeout_ms; /* how long the server may send nothing */
} PostgresLink;

/* No error shows the URI, which may hold a password. Close the link even if this fails. */
bool postgres_link_open(PostgresLink *link, const char *uri, GError **error);
void postgres_link_close(PostgresLink *link);

/*
 * Waits for the next result of what a PQsend function has sent; `sent` is what that returned.
 * `*result` is NULL after the last. After a failure the link can only be closed.
 */
bool postgres_link_receive(PostgresLink *link, bool sent, PGresult **result, GError **error);

/* As postgres_link_receive(), but waits for all results and drops them. */
bool postgres_link_finish(PostgresLink *link, bool sent, GError **error);

bool postgres_link_was_closed(const PostgresLink *link);
