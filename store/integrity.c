/* Runs the backend's integrity check. SQLite has no checksums, but compares indexes with tables. */
#include "store/integrity.h"

#include "store/backend.h"

bool integrity_check(Store *store, GError **error)
{
    const char *sql = store_backend(store)->integrity_query;

    if (sql == NULL)
        return true;

    g_autoptr(GPtrArray) rows = sql_query(store, sql, NULL, error);

    return rows != NULL
        && (rows->len == 0
            || fail(error, ERROR_SYSTEM, "the store's file is damaged: %s",
                    sql_string(*(const SqlValue *)rows->pdata[0])));
}
