/* Posting answers. RFC 8295 sections 5.2, 6.2, 7.2 and 8.2. */
#include "pki/est/outbox.h"

#include "store/sql.h"

#define LEASE_TIMEOUTS 2

bool outbox_add(Store *transaction, const char *name, const char *folder,
                const PackageResult *result, bool held, GError **error)
{
    g_autofree char *path = g_strconcat(folder, "/return", NULL);

    return result->answer == NULL
        || sql_run(transaction,
                   "INSERT INTO est_answers VALUES ($1, $2, $3, $4, $5, $6, $7, '')"
                   " ON CONFLICT (name) DO UPDATE SET media_type = $3, answer = $4, place = $5,"
                   " added = $6, due = $7, fault = ''",
                   SQL_ARGS(sql_text(name), sql_text(path), sql_text(result->media_type),
                            sql_blob(slice_of_bytes(result->answer)), sql_int(g_get_real_time()),
                            sql_int(timestamp_now()), sql_int(held ? TIMESTAMP_NEVER : 0)),
                   error);
}

bool outbox_release(Store *transaction, const char *name, GError **error)
{
    return sql_run(transaction, "UPDATE est_answers SET due = 0 WHERE name = $1",
                   SQL_ARGS(sql_text(name)), error);
}

static void record_free(void *pointer)
{
    OutboxRecord *record = pointer;

    g_free(record->name);
    g_free(record->path);
    g_free(record->fault);
    g_free(record);
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    OutboxRecord *record = pointer;

    *record = (OutboxRecord){slice_to_string(row[0].bytes), slice_to_string(row[1].bytes),
                             slice_to_string(row[2].bytes), row[3].integer};
    return true;
}

static const SqlRecordType record_type = {sizeof(OutboxRecord), record_read, .free = record_free};

GPtrArray *outbox_list(Store *store, GError **error)
{
    return sql_query_records(
        store, &record_type,
        "SELECT name, path, fault, added FROM est_answers WHERE due < $1 ORDER BY place",
        SQL_ARGS(sql_int(TIMESTAMP_NEVER)), error);
}

/* Gives the answer's row, if it is due, and keeps others from it until `until`. */
static GPtrArray *claim(Store *store, const char *name, Timestamp until, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autoptr(GPtrArray) rows = transaction == NULL
        ? NULL
        : sql_query(
            transaction,
            "SELECT path, media_type, answer, place FROM est_answers WHERE name = $1 AND due <= $2",
            SQL_ARGS(sql_text(name), sql_int(timestamp_now())), error);
    bool ok = rows != NULL
        && (rows->len == 0
            || (sql_run(transaction, "UPDATE est_answers SET due = $2 WHERE name = $1",
                        SQL_ARGS(sql_text(name), sql_int(until)), error)
                && store_commit(transaction, error)));

    return ok ? g_steal_pointer(&rows) : NULL;
}

bool outbox_post(Store *store, const EstOptions *options, const char *name, bool *posted,
                 GError **error)
{
    g_autoptr(GPtrArray) rows =
        claim(store, name, timestamp_now() + LEASE_TIMEOUTS * options->timeout, error);
    g_autoptr(GError) cause = NULL;
    g_auto(EstReply) reply = {0};

    *posted = false;
    if (rows == NULL || rows->len == 0)
        return rows != NULL;

    const SqlValue *row = rows->pdata[0];

    *posted =
        est_post(options, sql_string(row[0]), sql_string(row[1]), row[2].bytes, &reply, &cause)
        && (reply.kind == REPLY_EMPTY || reply.kind == REPLY_CONTENT
            || est_reply_fail(&reply, &cause));
    if (*posted)
        return sql_run(store, "DELETE FROM est_answers WHERE name = $1 AND place = $2",
                       SQL_ARGS(sql_text(name), row[3]), error);
    return sql_run(store,
                   "UPDATE est_answers SET due = $3, fault = $4 WHERE name = $1 AND place = $2",
                   SQL_ARGS(sql_text(name), row[3],
                            sql_int(reply.kind == REPLY_LATER ? reply.http.retry_at : 0),
                            sql_text(cause->message)),
                   error)
        && error_pass(error, &cause);
}

bool outbox_prune(Store *store, Timestamp now, GError **error)
{
    return sql_run(store, "DELETE FROM est_answers WHERE added < $1",
                   SQL_ARGS(sql_int(now - OUTBOX_DAYS * SECONDS_PER_DAY)), error);
}
