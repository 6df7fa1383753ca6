/* The table of certificate orders, and the hourly rate limit on them. */
#include "store/orders.h"

#include "store/anchors.h"
#include "store/sql.h"

#define SECONDS_PER_HOUR 3600

void order_record_clear(OrderRecord *record)
{
    g_free(record->reason);
    *record = (OrderRecord){ORDER_NONE};
}

bool orders_read(Store *store, const char *owner, OrderRecord *record, GError **error)
{
    g_autoptr(GPtrArray) rows =
        sql_query(store, "SELECT state, due, forced, reason FROM orders WHERE owner = $1",
                  SQL_ARGS(sql_text(owner)), error);

    order_record_clear(record);
    if (rows != NULL && rows->len > 0) {
        const SqlValue *row = rows->pdata[0];

        *record = (OrderRecord){(OrderState)row[0].integer, row[1].integer,
                                (uint32_t)row[2].integer, g_strdup(sql_string(row[3]))};
    }
    return rows != NULL;
}

bool orders_write(Store *store, const char *owner, const OrderRecord *record, GError **error)
{
    if (record->state == ORDER_NONE)
        return sql_run(store, "DELETE FROM orders WHERE owner = $1", SQL_ARGS(sql_text(owner)),
                       error);
    return sql_run(store,
                   "INSERT INTO orders (owner, state, due, forced, reason)"
                   " VALUES ($1, $2, $3, $4, $5) ON CONFLICT (owner)"
                   " DO UPDATE SET state = $2, due = $3, forced = $4, reason = $5",
                   SQL_ARGS(sql_text(owner), sql_int(record->state), sql_int(record->due),
                            sql_int(record->forced),
                            sql_text(record->reason != NULL ? record->reason : "")),
                   error);
}

GPtrArray *orders_list_due(Store *store, Timestamp now, GError **error)
{
    return sql_query_texts(
        store, "SELECT owner FROM orders WHERE state IN ($1, $2) AND due <= $3 ORDER BY due",
        SQL_ARGS(sql_int(ORDER_WAITING), sql_int(ORDER_IN_PROGRESS), sql_int(now)), error);
}

/* An import that has expired is there to read old mail, and its owner may be long gone. */
GPtrArray *orders_list_expiring(Store *store, Timestamp now, Timestamp horizon, size_t needed,
                                GError **error)
{
    return sql_query_texts(
        store,
        "SELECT owner FROM identities JOIN identity_owners USING (fingerprint)"
        " WHERE retired = 0 AND (not_after >= $1 OR origin <> $4)"
        " AND owner NOT IN (SELECT owner FROM orders WHERE due > $1 AND state <> $5)"
        " AND (not_after >= $1 OR owner NOT IN (SELECT owner FROM orders WHERE state = $5))"
        " GROUP BY owner HAVING MIN(not_after) <= $2"
        " AND SUM(CASE WHEN not_after > $2 THEN 1 ELSE 0 END) < $3 ORDER BY MAX(not_after)",
        SQL_ARGS(sql_int(now), sql_int(horizon), sql_int((int64_t)needed),
                 sql_text(ORIGIN_IMPORTED), sql_int(ORDER_HELD)),
        error);
}

static bool read_meta(Store *store, const char *name, int64_t *value, GError **error)
{
    return sql_query_int(store, "SELECT value FROM meta WHERE name = $1", SQL_ARGS(sql_text(name)),
                         value, error);
}

static bool write_meta(Store *store, const char *name, int64_t value, GError **error)
{
    return sql_run(store,
                   "INSERT INTO meta (name, value)"
                   " VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2",
                   SQL_ARGS(sql_text(name), sql_int(value)), error);
}

/* An hour starts with its first order. */
bool orders_rate_limit(Store *store, int64_t hourly_limit, bool consume, bool *allowed,
                       GError **error)
{
    Timestamp now = timestamp_now();
    Timestamp start = 0;
    int64_t count = 0;

    if (!read_meta(store, "ration_start", &start, error)
        || !read_meta(store, "ration_count", &count, error))
        return false;
    if (ABS(now - start) >= SECONDS_PER_HOUR) {
        start = now;
        count = 0;
    }
    *allowed = count < hourly_limit;
    return !consume || !*allowed
        || (write_meta(store, "ration_start", start, error)
            && write_meta(store, "ration_count", count + 1, error));
}
