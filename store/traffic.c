/* The table of daily traffic counts, which `sealwax report` prints. */
#include "store/traffic.h"

#include "store/sql.h"

void traffic_free(Traffic *traffic)
{
    g_free(traffic->domain);
    g_free(traffic);
}

bool traffic_shows_partner(const Traffic *traffic)
{
    return traffic->outbound || traffic->with_signature > 0;
}

/*
 * A partner's unsigned mail shows that "must" would refuse mail, so partners have rows of their own
 * when forged domains flood the table. `rows` is how many the day has, and is kept up to date.
 */
static bool check_row_limit(Store *store, const Traffic *traffic, int64_t *rows, bool *fits,
                            GError **error)
{
    SqlValue domain = sql_text(traffic->domain);
    int64_t present = 0;
    int64_t partner = traffic_shows_partner(traffic);

    if (!sql_query_int(
            store, "SELECT count(*) FROM traffic WHERE domain = $1 AND outbound = $2 AND day = $3",
            SQL_ARGS(domain, sql_int(traffic->outbound), sql_int(traffic->day)), &present, error))
        return false;
    if (present == 0 && partner == 0 && *rows >= TRAFFIC_ROWS_PER_DAY
        && !sql_query_int(store,
                          "SELECT count(*) FROM traffic"
                          " WHERE domain = $1 AND (outbound = 1 OR with_signature > 0)",
                          SQL_ARGS(domain), &partner, error))
        return false;
    *fits = present > 0 || *rows < (int64_t)TRAFFIC_ROWS_PER_DAY * (partner > 0 ? 2 : 1);
    *rows += *fits && present == 0;
    return true;
}

static bool add_one(Store *store, const Traffic *traffic, int64_t *rows, GError **error)
{
    bool fits;

    return check_row_limit(store, traffic, rows, &fits, error)
        && sql_run(store,
                   "INSERT INTO traffic (domain, outbound, day, accepted, with_signature,"
                   " encrypted, refused)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7)"
                   " ON CONFLICT (domain, outbound, day) DO UPDATE SET"
                   " accepted = traffic.accepted + $4,"
                   " with_signature = traffic.with_signature + $5,"
                   " encrypted = traffic.encrypted + $6, refused = traffic.refused + $7",
                   SQL_ARGS(sql_text(fits ? traffic->domain : TRAFFIC_OTHERS),
                            sql_int(traffic->outbound), sql_int(traffic->day),
                            sql_int(traffic->accepted), sql_int(traffic->with_signature),
                            sql_int(traffic->encrypted), sql_int(traffic->refused)),
                   error);
}

bool traffic_add(Store *store, const Traffic *const *counts, size_t count, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    int64_t rows = 0;

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        if ((i == 0 || counts[i]->day != counts[i - 1]->day)
            && !sql_query_int(transaction, "SELECT count(*) FROM traffic WHERE day = $1",
                              SQL_ARGS(sql_int(counts[i]->day)), &rows, error))
            return false;
        if (!add_one(transaction, counts[i], &rows, error))
            return false;
    }
    return store_commit(transaction, error);
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    Traffic *sum = pointer;

    *sum = (Traffic){.domain = g_strdup(sql_string(row[0])),
                     .outbound = row[1].integer != 0,
                     .accepted = row[2].integer,
                     .with_signature = row[3].integer,
                     .encrypted = row[4].integer,
                     .refused = row[5].integer};
    return true;
}

static const SqlRecordType record_type = {sizeof(Traffic), record_read,
                                          .free = (GDestroyNotify)traffic_free};

/* In PostgreSQL a sum of BIGINT is NUMERIC. */
GPtrArray *traffic_sum(Store *store, int64_t first_day, GError **error)
{
    return sql_query_records(
        store, &record_type,
        "SELECT domain, outbound, CAST(sum(accepted) AS BIGINT),"
        " CAST(sum(with_signature) AS BIGINT), CAST(sum(encrypted) AS BIGINT),"
        " CAST(sum(refused) AS BIGINT)"
        " FROM traffic WHERE day >= $1 GROUP BY domain, outbound ORDER BY 2 DESC, 3 DESC, 1",
        SQL_ARGS(sql_int(first_day)), error);
}

bool traffic_prune(Store *store, int64_t first_day, GError **error)
{
    return sql_run(store, "DELETE FROM traffic WHERE day < $1", SQL_ARGS(sql_int(first_day)),
                   error);
}
