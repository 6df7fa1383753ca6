/* The record of split copies that have been sent. Its table is named "ledger". */
#include "store/sent_copies.h"

#include "store/sql.h"

#define RECORD_TRIES 12 /* a minute, if each try times out on the write lock */

bool sent_copies_exist(Store *store, Slice header_digest, bool *known, GError **error)
{
    int64_t copies = 0;

    if (!sql_query_int(store, "SELECT copies FROM ledger WHERE heading = $1 AND copies > 0 LIMIT 1",
                       SQL_ARGS(sql_blob(header_digest)), &copies, error))
        return false;
    *known = copies > 0;
    return true;
}

GHashTable *sent_copies_find(Store *store, RetryKey key, GError **error)
{
    g_autoptr(GPtrArray) names = sql_query_texts(
        store, "SELECT recipient FROM ledger WHERE heading = $1 AND content = $2 AND copies > 0",
        SQL_ARGS(sql_blob(key.header_digest), sql_blob(key.content)), error);

    if (names == NULL)
        return NULL;

    GHashTable *recipients = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (size_t i = 0; i < names->len; i++)
        g_hash_table_add(recipients, g_steal_pointer(&names->pdata[i]));
    return recipients;
}

static bool add_copies(Store *transaction, RetryKey key, GHashTable *recipients, int64_t count,
                       GError **error)
{
    g_autofree const char **names = (const char **)g_hash_table_get_keys_as_array(recipients, NULL);

    for (const char **name = names; *name != NULL; name++)
        if (!sql_run(transaction,
                     "INSERT INTO ledger (heading, content, recipient, copies, changed)"
                     " VALUES ($1, $2, $3, $4, $5)"
                     " ON CONFLICT (heading, content, recipient)"
                     " DO UPDATE SET copies = ledger.copies + $4, changed = $5",
                     SQL_ARGS(sql_blob(key.header_digest), sql_blob(key.content),
                              sql_blob(slice_of_string(*name)), sql_int(count),
                              sql_int(timestamp_now())),
                     error))
            return false;
    return true;
}

/* Only store_begin() is retried: a commit that seemed to fail may have taken effect. */
static bool commit_copies(Store *store, RetryKey key, GHashTable *recipients, int64_t count,
                          int tries, GError **error)
{
    g_autoptr(Store) transaction = NULL;

    for (; transaction == NULL && tries > 0; tries--)
        transaction = store_begin(store, tries == 1 ? error : NULL);
    return transaction != NULL && add_copies(transaction, key, recipients, count, error)
        && store_commit(transaction, error);
}

bool sent_copies_prepare(Store *store, RetryKey key, GHashTable *recipients, GError **error)
{
    return commit_copies(store, key, recipients, 0, 1, error);
}

/* The copy has been sent, and without this record a retry would send it again. So keep trying. */
bool sent_copies_add(Store *store, RetryKey key, GHashTable *recipients, GError **error)
{
    return commit_copies(store, key, recipients, 1, RECORD_TRIES, error);
}

bool sent_copies_consume(Store *store, RetryKey key, GHashTable *recipients, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    const SqlValue *message = SQL_ARGS(sql_blob(key.header_digest), sql_blob(key.content));
    int64_t least = 0;

    if (transaction == NULL || !add_copies(transaction, key, recipients, -1, error)
        || !sql_query_int(transaction,
                          "SELECT min(copies) FROM ledger WHERE heading = $1 AND content = $2",
                          message, &least, error))
        return false;
    if (least < 0)
        return fail(error, ERROR_SYSTEM, "another node accepted the same message at the same time");
    return sql_run(transaction,
                   "DELETE FROM ledger WHERE heading = $1 AND content = $2 AND copies = 0", message,
                   error)
        && store_commit(transaction, error);
}

bool sent_copies_prune(Store *store, Timestamp before, GError **error)
{
    return sql_run(store, "DELETE FROM ledger WHERE changed < $1", SQL_ARGS(sql_int(before)),
                   error);
}
