/* The tables csr_orders and issuer_records. */
#include "store/csr_orders.h"

#include "store/sql.h"
#include "store/vault.h"

#define SELECT_ORDERS \
    "SELECT issuer, owner, key_usage, request, added, state, answer, detail FROM csr_orders"
#define WHERE_ORDER " WHERE issuer = $1 AND owner = $2 AND key_usage = $3"

void csr_order_free(CsrOrder *order)
{
    if (order == NULL)
        return;
    g_free(order->issuer);
    g_free(order->owner);
    private_key_unref(order->key);
    g_bytes_unref(order->request);
    g_free(order->state);
    g_bytes_unref(order->answer);
    g_free(order->detail);
    g_free(order);
}

static char *vault_name(const char *issuer, const char *owner, uint32_t key_usage)
{
    return g_strdup_printf("csr/%s/%u/%s", issuer, key_usage, owner);
}

static bool record_read(G_GNUC_UNUSED Store *store, const SqlValue *row, void *pointer,
                        G_GNUC_UNUSED GError **error)
{
    CsrOrder *order = pointer;

    *order = (CsrOrder){.issuer = g_strdup(sql_string(row[0])),
                        .owner = g_strdup(sql_string(row[1])),
                        .key_usage = (uint32_t)row[2].integer,
                        .request = slice_copy(row[3].bytes),
                        .added = row[4].integer,
                        .state = g_strdup(sql_string(row[5])),
                        .answer = row[6].bytes.len > 0 ? slice_copy(row[6].bytes) : NULL,
                        .detail = g_strdup(sql_string(row[7]))};
    return true;
}

static const SqlRecordType record_type = {sizeof(CsrOrder), record_read,
                                          .free = (GDestroyNotify)csr_order_free};

bool csr_orders_load_key(Store *store, CsrOrder *order, GError **error)
{
    g_autofree char *name = vault_name(order->issuer, order->owner, order->key_usage);
    g_autoptr(GBytes) stored = vault_get(store, name, error);

    return stored != NULL
        && ((order->key = private_key_restore(slice_of_bytes(stored), error)) != NULL
            || sql_fail_damaged("key of a certification request", error));
}

bool csr_orders_find(Store *store, const char *issuer, const char *owner, uint32_t key_usage,
                     CsrOrder **found, GError **error)
{
    g_autoptr(GPtrArray) list =
        sql_query_records(store, &record_type, SELECT_ORDERS WHERE_ORDER,
                          SQL_ARGS(sql_text(issuer), sql_text(owner), sql_int(key_usage)), error);

    *found = list != NULL && list->len > 0 ? g_ptr_array_steal_index(list, 0) : NULL;
    return list != NULL && (*found == NULL || csr_orders_load_key(store, *found, error));
}

GPtrArray *csr_orders_list(Store *store, GError **error)
{
    return sql_query_records(store, &record_type,
                             SELECT_ORDERS " ORDER BY owner, issuer, key_usage", NULL, error);
}

bool csr_orders_remove(Store *store, const char *issuer, const char *owner, uint32_t key_usage,
                       GError **error)
{
    g_autofree char *name = vault_name(issuer, owner, key_usage);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && sql_run(transaction, "DELETE FROM csr_orders" WHERE_ORDER,
                   SQL_ARGS(sql_text(issuer), sql_text(owner), sql_int(key_usage)), error)
        && vault_remove(transaction, name, error) && store_commit(transaction, error);
}

bool csr_orders_save(Store *store, const CsrOrder *order, GError **error)
{
    g_autofree char *name = vault_name(order->issuer, order->owner, order->key_usage);
    g_autoptr(Store) transaction = store_begin(store, error);

    return transaction != NULL
        && csr_orders_remove(transaction, order->issuer, order->owner, order->key_usage, error)
        && vault_put(transaction, name, private_key_stored(order->key), error)
        && sql_run(transaction,
                   "INSERT INTO csr_orders (issuer, owner, key_usage, request, added, state,"
                   " answer, detail) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
                   SQL_ARGS(sql_text(order->issuer), sql_text(order->owner),
                            sql_int(order->key_usage), sql_blob(slice_of_bytes(order->request)),
                            sql_int(order->added), sql_text(order->state),
                            sql_blob(slice_of_bytes(order->answer)), sql_text(order->detail)),
                   error)
        && store_commit(transaction, error);
}

bool issuer_records_get(Store *store, const char *issuer, const char *name, char **value,
                        GError **error)
{
    g_autoptr(GPtrArray) values =
        sql_query_texts(store, "SELECT value FROM issuer_records WHERE issuer = $1 AND name = $2",
                        SQL_ARGS(sql_text(issuer), sql_text(name)), error);

    *value = values != NULL && values->len > 0 ? g_ptr_array_steal_index(values, 0) : NULL;
    return values != NULL;
}

bool issuer_records_put(Store *store, const char *issuer, const char *name, const char *value,
                        GError **error)
{
    return sql_run(store,
                   "INSERT INTO issuer_records (issuer, name, value) VALUES ($1, $2, $3)"
                   " ON CONFLICT (issuer, name) DO UPDATE SET value = $3",
                   SQL_ARGS(sql_text(issuer), sql_text(name), sql_text(value)), error);
}
