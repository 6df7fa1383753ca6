/* A connection to a PostgreSQL server on which no call waits for ever. */
#pragma once

#include "smime/base/error.h"

#include <libpq-fe.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(PGresult, PQclear)

typedef struct {
    PGconn *server;
    int timeout_ms; /* the longest silence */
} PostgresLink;

/* No error shows the URI, which may hold a password. Close the link even if this fails. */
bool postgres_link_open(PostgresLink *link, const char *uri, GError **error);
void postgres_link_close(PostgresLink *link);

/*
 * Waits for the next result of what a PQsend function has sent; `sent` is what that returned.
 * `*result` is NULL after the last. After a failure the link can only be closed.
 */
bool postgres_link_receive(PostgresLink *link, bool sent, PGresult **result, GError **error);

/* Likewise, but waits for all results and drops them. */
bool postgres_link_finish(PostgresLink *link, bool sent, GError **error);

bool postgres_link_was_closed(const PostgresLink *link);
