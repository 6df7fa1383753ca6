/* The cache of directory look-ups. A miss is stored as a result without certificates. */
#include "store/lookup_cache.h"

#include "store/certs.h"

void lookup_result_clear(LookupResult *found)
{
    g_clear_pointer(&found->certs, g_ptr_array_unref);
    g_clear_pointer(&found->origin, g_free);
}

bool lookup_cache_get(Store *store, const char *cache_key, LookupResult *found, GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT certs, place, asked FROM findings WHERE question = $1",
                  SQL_ARGS(sql_text(cache_key)), error);

    lookup_result_clear(found);
    if (rows == NULL || rows->len == 0)
        return rows != NULL;

    const SqlValue *row = rows->pdata[0];

    *found = (LookupResult){certs_split(row[0].bytes, error), g_strdup(sql_string(row[1])),
                            row[2].integer};
    return found->certs != NULL;
}

bool lookup_cache_put(Store *store, const char *cache_key, const LookupResult *found,
                      Timestamp discard, GError **error)
{
    g_autoptr(GBytes) certs = certs_join(found->certs);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_run(transaction, "DELETE FROM findings WHERE question = $1 OR discard < $2",
                   SQL_ARGS(sql_text(cache_key), sql_int(timestamp_now())), error)
        && sql_run(transaction,
                   "INSERT INTO findings (question, certs, place, asked, discard)"
                   " VALUES ($1, $2, $3, $4, $5)",
                   SQL_ARGS(sql_text(cache_key), sql_blob(slice_of_bytes(certs)),
                            sql_text(found->origin), sql_int(found->fetched), sql_int(discard)),
                   error)
        && store_commit(transaction, error);
}
