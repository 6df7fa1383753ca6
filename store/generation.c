/* The generation of the trust data. It is random, so that a restored backup repeats no value. */
#include "store/generation.h"

#include "smime/base/secret.h"
#include "store/sql.h"

bool generation_read(Store *store, int64_t *generation, GError **error)
{
    *generation = 0;
    return sql_query_int(store, "SELECT value FROM meta WHERE name = 'trust'", NULL, generation,
                         error);
}

bool generation_commit(Store *transaction, GError **error)
{
    int64_t generation;

    random_fill(&generation, sizeof(generation));
    return sql_run(transaction,
                   "INSERT INTO meta (name, value)"
                   " VALUES ('trust', $1) ON CONFLICT (name) DO UPDATE SET value = $1",
                   SQL_ARGS(sql_int(generation)), error)
        && store_commit(transaction, error);
}
