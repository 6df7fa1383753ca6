/*
 * Key rotation for the vault. Each step holds the write lock, so that two commands cannot undo each
 * other's work.
 */
#include "store/rekey.h"

#include "smime/base/secret.h"
#include "store/sql.h"
#include "store/vault.h"
#include "store/vault_keys.h"

typedef struct {
    Store *transaction;
    GBytes *in_use;
    GPtrArray *keys;
    GBytes *last; /* borrowed from `keys` */
} RekeyContext;

static void rekey_context_clear(RekeyContext *rekey)
{
    store_unref(rekey->transaction);
    g_bytes_unref(rekey->in_use);
    g_clear_pointer(&rekey->keys, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(RekeyContext, rekey_context_clear)

static bool rekey_begin(RekeyContext *rekey, Store *store, GError **error)
{
    if ((rekey->transaction = store_begin(store, error)) == NULL
        || (rekey->in_use = vault_key_in_use(rekey->transaction, error)) == NULL
        || (rekey->keys = vault_keys_read(store_key_file(store), error)) == NULL)
        return false;
    rekey->last = rekey->keys->pdata[rekey->keys->len - 1];
    return true;
}

bool rekey_add(Store *store, GError **error)
{
    g_auto(RekeyContext) rekey = {0};

    if (!rekey_begin(&rekey, store, error))
        return false;
    g_ptr_array_add(rekey.keys, secret_random(VAULT_KEY_LEN));
    return vault_keys_write(store_key_file(store), rekey.keys, error);
}

static bool reencrypt_all(const RekeyContext *rekey, const GPtrArray *entries, GError **error)
{
    for (size_t i = 0; i < entries->len; i++) {
        const SqlValue *entry = entries->pdata[i];
        g_autoptr(GBytes) encrypted =
            vault_reencrypt(rekey->keys, rekey->last, sql_string(entry[0]), entry[1].bytes, error);

        if (encrypted == NULL
            || !sql_run(rekey->transaction, "UPDATE vault SET sealed = $2 WHERE name = $1",
                        SQL_ARGS(entry[0], sql_blob(slice_of_bytes(encrypted))), error))
            return false;
    }
    return true;
}

bool rekey_switch(Store *store, GError **error)
{
    g_auto(RekeyContext) rekey = {0};

    if (!rekey_begin(&rekey, store, error))
        return false;
    if (rekey.keys->len == 1)
        return fail(error, ERROR_USAGE, "%s holds no new key; the step \"add\" comes first",
                    store_key_file(store));

    g_autoptr(GPtrArray) entries =
        sql_query(rekey.transaction, "SELECT name, sealed FROM vault", NULL, error);

    return entries != NULL && reencrypt_all(&rekey, entries, error)
        && store_commit(rekey.transaction, error);
}

bool rekey_drop(Store *store, GError **error)
{
    g_auto(RekeyContext) rekey = {0};

    if (!rekey_begin(&rekey, store, error))
        return false;
    if (!g_bytes_equal(rekey.in_use, rekey.last))
        return fail(error, ERROR_USAGE,
                    "the store still needs its old key; the step \"switch\" comes first");

    g_autoptr(GPtrArray) remaining = vault_keys_of(rekey.last);

    return vault_keys_write(store_key_file(store), remaining, error);
}
