/* The tables of pending EST requests (RFC 7030 section 4.2.3), and of enrolment notices' URLs. */
#include "store/est_pending.h"

#include "store/sql.h"
#include "store/vault.h"

#define SELECT_PENDING                                                                           \
    "SELECT owner, key_usage, server, url, method, request, nonce, collected, due, detail FROM " \
    "est_requests"

void pending_free(PendingRequest *pending)
{
    if (pending == NULL)
        return;
    g_free(pending->owner);
    g_free(pending->server);
    g_free(pending->url);
    g_bytes_unref(pending->request);
    g_bytes_unref(pending->nonce);
    g_bytes_unref(pending->collected);
    g_free(pending->detail);
    private_key_unref(pending->key);
    g_free(pending);
}

char *pending_name(const char *owner, uint32_t key_usage)
{
    return g_strdup_printf("est/%u/%s", key_usage, owner);
}

static GBytes *optional_bytes(SqlValue value)
{
    return value.bytes.len > 0 ? slice_copy(value.bytes) : NULL;
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    PendingRequest *pending = pointer;

    *pending = (PendingRequest){.owner = slice_to_string(row[0].bytes),
                                .key_usage = (uint32_t)row[1].integer,
                                .server = slice_to_string(row[2].bytes),
                                .url = slice_to_string(row[3].bytes),
                                .method = (EstMethod)row[4].integer,
                                .request = slice_copy(row[5].bytes),
                                .nonce = optional_bytes(row[6]),
                                .collected = optional_bytes(row[7]),
                                .due = row[8].integer,
                                .detail = slice_to_string(row[9].bytes)};
    return true;
}

static const SqlRecordType record_type = {sizeof(PendingRequest), record_read,
                                          .free = (GDestroyNotify)pending_free};

bool pending_load_key(Store *store, PendingRequest *pending, GError **error)
{
    g_autofree char *name = pending_name(pending->owner, pending->key_usage);
    g_autoptr(GBytes) stored = vault_get(store, name, error);

    return stored != NULL
        && ((pending->key = private_key_restore(slice_of_bytes(stored), error)) != NULL
            || sql_fail_damaged("key of a pending request", error));
}

bool pending_find(Store *store, const char *owner, uint32_t key_usage, PendingRequest **found,
                  GError **error)
{
    g_autoptr(GPtrArray) list = sql_query_records(
        store, &record_type, SELECT_PENDING " WHERE owner = $1 AND key_usage = $2",
        SQL_ARGS(sql_text(owner), sql_int(key_usage)), error);

    *found = list != NULL && list->len > 0 ? g_ptr_array_steal_index(list, 0) : NULL;
    return list != NULL && (*found == NULL || pending_load_key(store, *found, error));
}

GPtrArray *pending_list(Store *store, GError **error)
{
    return sql_query_records(store, &record_type, SELECT_PENDING " ORDER BY owner, key_usage", NULL,
                             error);
}

static bool remove_request(Store *transaction, const char *owner, uint32_t key_usage,
                           GError **error)
{
    g_autofree char *name = pending_name(owner, key_usage);

    return sql_run(transaction, "DELETE FROM est_requests WHERE owner = $1 AND key_usage = $2",
                   SQL_ARGS(sql_text(owner), sql_int(key_usage)), error)
        && vault_remove(transaction, name, error);
}

bool pending_save(Store *store, const PendingRequest *pending, GError **error)
{
    g_autofree char *name = pending_name(pending->owner, pending->key_usage);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && remove_request(transaction, pending->owner, pending->key_usage, error)
        && vault_put(transaction, name, private_key_stored(pending->key), error)
        && sql_run(transaction,
                   "INSERT INTO est_requests (owner, key_usage, server, url, method, request,"
                   " nonce, collected, due, detail)"
                   " VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)",
                   SQL_ARGS(sql_text(pending->owner), sql_int(pending->key_usage),
                            sql_text(pending->server), sql_text(pending->url),
                            sql_int(pending->method), sql_blob(slice_of_bytes(pending->request)),
                            sql_blob(slice_of_bytes(pending->nonce)),
                            sql_blob(slice_of_bytes(pending->collected)), sql_int(pending->due),
                            sql_text(pending->detail != NULL ? pending->detail : "")),
                   error)
        && store_commit(transaction, error);
}

bool pending_remove(Store *store, const char *owner, uint32_t key_usage, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL && remove_request(transaction, owner, key_usage, error)
        && sql_run(transaction, "DELETE FROM est_pointers WHERE owner = $1",
                   SQL_ARGS(sql_text(owner)), error)
        && store_commit(transaction, error);
}

bool pending_prune(Store *store, Timestamp before, GError **error)
{
    g_autoptr(GPtrArray) list = pending_list(store, error);

    for (size_t i = 0; list != NULL && i < list->len; i++) {
        const PendingRequest *pending = list->pdata[i];

        if (pending->due < before
            && !pending_remove(store, pending->owner, pending->key_usage, error))
            return false;
    }
    return list != NULL;
}

bool pending_set_notice_url(Store *store, const char *owner, const char *url, GError **error)
{
    return sql_run(store,
                   "INSERT INTO est_pointers (owner, url)"
                   " VALUES ($1, $2) ON CONFLICT (owner) DO UPDATE SET url = $2",
                   SQL_ARGS(sql_text(owner), sql_text(url)), error);
}

bool pending_find_notice_url(Store *store, const char *owner, char **url, GError **error)
{
    g_autoptr(GPtrArray) urls = sql_query_texts(
        store, "SELECT url FROM est_pointers WHERE owner = $1", SQL_ARGS(sql_text(owner)), error);

    *url = urls != NULL && urls->len > 0 ? g_ptr_array_steal_index(urls, 0) : NULL;
    return urls != NULL;
}
