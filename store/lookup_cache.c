/* The cache of look-ups in directories. A miss is a finding without certificates. */
#include "store/lookup_cache.h"

#include "store/certs.h"

void finding_clear(Finding *finding)
{
    g_clear_pointer(&finding->certs, g_ptr_array_unref);
    g_clear_pointer(&finding->place, g_free);
}

bool findings_get(Store *store, const char *question, Finding *finding, GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT certs, place, asked FROM findings WHERE question = $1",
                  SQL_ARGS(sql_text(question)), error);

    finding_clear(finding);
    if (rows == NULL || rows->len == 0)
        return rows != NULL;

    const SqlValue *row = rows->pdata[0];

    *finding =
        (Finding){certs_split(row[0].bytes, error), g_strdup(sql_string(row[1])), row[2].integer};
    return finding->certs != NULL;
}

bool findings_put(Store *store, const char *question, const Finding *finding, Timestamp discard,
                  GError **error)
{
    g_autoptr(GBytes) certs = certs_join(finding->certs);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_run(transaction, "DELETE FROM findings WHERE question = $1 OR discard < $2",
                   SQL_ARGS(sql_text(question), sql_int(timestamp_now())), error)
        && sql_run(transaction, "INSERT INTO findings VALUES ($1, $2, $3, $4, $5)",
                   SQL_ARGS(sql_text(question), sql_blob(slice_of_bytes(certs)),
                            sql_text(finding->place), sql_int(finding->asked), sql_int(discard)),
                   error)
        && store_commit(transaction, error);
}
