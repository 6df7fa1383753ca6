/* The table of answers that wait to be posted to the EST server. */
#include "store/est_outbox.h"

#include "store/sql.h"

bool outbox_put(Store *transaction, const char *name, const char *path, const char *media_type,
                Slice answer, bool held, GError **error)
{
    return sql_run(transaction,
                   "INSERT INTO est_answers (name, path, media_type, answer, place, added,"
                   " due, fault)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7, '')"
                   " ON CONFLICT (name) DO UPDATE SET media_type = $3, answer = $4, place = $5,"
                   " added = $6, due = $7, fault = ''",
                   SQL_ARGS(sql_text(name), sql_text(path), sql_text(media_type), sql_blob(answer),
                            sql_int(g_get_real_time()), sql_int(timestamp_now()),
                            sql_int(held ? TIMESTAMP_NEVER : 0)),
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
    g_free(record->last_error);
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

void outbox_lease_free(OutboxLease *lease)
{
    if (lease == NULL)
        return;
    g_free(lease->name);
    g_free(lease->path);
    g_free(lease->media_type);
    g_bytes_unref(lease->answer);
    g_free(lease);
}

static bool lease_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                       G_GNUC_UNUSED GError **error)
{
    OutboxLease *lease = pointer;

    *lease = (OutboxLease){slice_to_string(row[0].bytes), slice_to_string(row[1].bytes),
                           slice_to_string(row[2].bytes), slice_copy(row[3].bytes), row[4].integer};
    return true;
}

static const SqlRecordType lease_type = {sizeof(OutboxLease), lease_read,
                                         .free = (GDestroyNotify)outbox_lease_free};

bool outbox_lease(Store *store, const char *name, Timestamp until, OutboxLease **lease,
                  GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    *lease = NULL;
    if (transaction == NULL)
        return false;

    g_autoptr(GPtrArray) due =
        sql_query_records(transaction, &lease_type,
                          "SELECT name, path, media_type, answer, place FROM est_answers"
                          " WHERE name = $1 AND due <= $2",
                          SQL_ARGS(sql_text(name), sql_int(timestamp_now())), error);

    if (due == NULL || due->len == 0)
        return due != NULL;
    if (!sql_run(transaction, "UPDATE est_answers SET due = $2 WHERE name = $1",
                 SQL_ARGS(sql_text(name), sql_int(until)), error)
        || !store_commit(transaction, error))
        return false;
    *lease = g_ptr_array_steal_index(due, 0);
    return true;
}

bool outbox_remove(Store *store, const OutboxLease *lease, GError **error)
{
    return sql_run(store, "DELETE FROM est_answers WHERE name = $1 AND place = $2",
                   SQL_ARGS(sql_text(lease->name), sql_int(lease->sequence)), error);
}

bool outbox_defer(Store *store, const OutboxLease *lease, Timestamp due, const char *reason,
                  GError **error)
{
    return sql_run(
        store, "UPDATE est_answers SET due = $3, fault = $4 WHERE name = $1 AND place = $2",
        SQL_ARGS(sql_text(lease->name), sql_int(lease->sequence), sql_int(due), sql_text(reason)),
        error);
}

bool outbox_prune(Store *store, Timestamp now, GError **error)
{
    return sql_run(store, "DELETE FROM est_answers WHERE added < $1",
                   SQL_ARGS(sql_int(now - OUTBOX_DAYS * SECONDS_PER_DAY)), error);
}
