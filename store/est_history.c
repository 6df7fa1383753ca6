/* The history of EST packages and notices (RFC 8295), and the Retry-After times. */
#include "store/est_history.h"

#include "store/sql.h"

bool est_history_find(Store *store, const char *name, EstHistoryState *state, GError **error)
{
    g_autoptr(GPtrArray) rows = sql_query(store, "SELECT refusal FROM est_journal WHERE name = $1",
                                          SQL_ARGS(sql_text(name)), error);

    *state = HISTORY_NEW;
    if (rows != NULL && rows->len > 0)
        *state = ((const SqlValue *)rows->pdata[0])->bytes.len > 0 ? HISTORY_REFUSED : HISTORY_DONE;
    return rows != NULL;
}

bool est_history_add(Store *transaction, const char *name, unsigned type, const char *source,
                     const char *refusal, GError **error)
{
    return sql_run(transaction,
                   "INSERT INTO est_journal (name, kind, source, refusal, changed)"
                   " VALUES ($1, $2, $3, $4, $5) ON CONFLICT (name)"
                   " DO UPDATE SET kind = $2, source = $3, refusal = $4, changed = $5",
                   SQL_ARGS(sql_text(name), sql_int(type), sql_text(source),
                            sql_text(refusal != NULL ? refusal : ""), sql_int(timestamp_now())),
                   error);
}

static void record_free(void *pointer)
{
    EstHistoryRecord *record = pointer;

    g_free(record->source);
    g_free(record->refusal);
    g_free(record);
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    EstHistoryRecord *record = pointer;

    *record = (EstHistoryRecord){(unsigned)row[0].integer, slice_to_string(row[1].bytes),
                                 row[2].bytes.len > 0 ? slice_to_string(row[2].bytes) : NULL,
                                 row[3].integer};
    return true;
}

static const SqlRecordType record_type = {sizeof(EstHistoryRecord), record_read,
                                          .free = record_free};

GPtrArray *est_history_list(Store *store, int64_t limit, GError **error)
{
    return sql_query_records(store, &record_type,
                             "SELECT kind, source, refusal, changed FROM est_journal"
                             " ORDER BY changed DESC, name LIMIT $1",
                             SQL_ARGS(sql_int(limit)), error);
}

bool est_history_expire_notices(Store *store, GHashTable *listed, Timestamp read_at, GError **error)
{
    g_autoptr(GPtrArray) names = sql_query_texts(
        store,
        "SELECT name FROM est_journal WHERE name LIKE '" HISTORY_NOTICE "%' AND changed <= $1",
        SQL_ARGS(sql_int(read_at)), error);

    for (size_t i = 0; names != NULL && i < names->len; i++)
        if (!g_hash_table_contains(listed, names->pdata[i])
            && !sql_run(store, "DELETE FROM est_journal WHERE name = $1",
                        SQL_ARGS(sql_text(names->pdata[i])), error))
            return false;
    return names != NULL;
}

bool est_history_prune(Store *store, unsigned type, Timestamp before, GError **error)
{
    return sql_run(store, "DELETE FROM est_journal WHERE kind = $1 AND changed < $2",
                   SQL_ARGS(sql_int(type), sql_int(before)), error);
}

bool est_retry_after_find(Store *store, const char *name, Timestamp *due, GError **error)
{
    *due = 0;
    return sql_query_int(store, "SELECT due FROM est_waits WHERE name = $1",
                         SQL_ARGS(sql_text(name)), due, error);
}

bool est_retry_after_set(Store *store, const char *name, Timestamp due, GError **error)
{
    return sql_run(store,
                   "INSERT INTO est_waits (name, due)"
                   " VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET due = $2",
                   SQL_ARGS(sql_text(name), sql_int(due)), error);
}

bool est_retry_after_prune(Store *store, Timestamp before, GError **error)
{
    return sql_run(store, "DELETE FROM est_waits WHERE due < $1", SQL_ARGS(sql_int(before)), error);
}
