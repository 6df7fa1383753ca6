/* The table of firmware versions. RFC 4108 section 1.2.3. */
#include "store/firmware_versions.h"

#include "store/sql.h"

bool firmware_versions_get(Store *store, const char *family, FirmwareVersions *versions,
                           GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT saved, stale FROM firmware WHERE family = $1",
                  SQL_ARGS(sql_text(family)), error);
    const SqlValue *row = rows != NULL && rows->len > 0 ? rows->pdata[0] : NULL;

    *versions = row != NULL ? (FirmwareVersions){row[0].integer, row[1].integer}
                            : (FirmwareVersions){-1, -1};
    return rows != NULL;
}

bool firmware_versions_raise(Store *store, const char *family, FirmwareVersions least,
                             GError **error)
{
    FirmwareVersions old;

    return firmware_versions_get(store, family, &old, error)
        && sql_run(store,
                   "INSERT INTO firmware (family, saved, stale) VALUES ($1, $2, $3)"
                   " ON CONFLICT (family) DO UPDATE SET saved = $2, stale = $3",
                   SQL_ARGS(sql_text(family), sql_int(MAX(old.saved, least.saved)),
                            sql_int(MAX(old.stale, least.stale))),
                   error);
}
