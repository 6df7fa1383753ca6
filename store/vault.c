/*
 * The table of encrypted secrets. Normally the key file has one key. Any of several may fit, so
 * that the key can be changed under a running daemon (rekey.h). For the same reason the file is
 * read at each use, and a new entry is encrypted with the key that decrypts the site secret.
 */
#include "store/vault.h"

#include "smime/base/secret.h"
#include "store/sql.h"
#include "store/vault_keys.h"

#define SITE_SECRET     "site"
#define SITE_SECRET_LEN 32

/* The key may change between reading an entry and reading the file, so a miss is tried again. */
#define READ_ATTEMPTS 3

static bool write_entry(Store *store, GBytes *key, const char *name, Slice secret, GError **error)
{
    g_autoptr(GBytes) encrypted = vault_encrypt(key, name, secret, error);

    if (encrypted == NULL)
        return false;
    return sql_run(store,
                   "INSERT INTO vault (name, sealed)"
                   " VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET sealed = $2",
                   SQL_ARGS(sql_text(name), sql_blob(slice_of_bytes(encrypted))), error);
}

/* Also gives the key that fits, if `key` is not NULL. */
static GBytes *read_entry(Store *store, const char *name, GBytes **key, GError **error)
{
    const char *path = store_key_file(store);

    for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        g_autoptr(GPtrArray) rows = sql_query(store, "SELECT sealed FROM vault WHERE name = $1",
                                              SQL_ARGS(sql_text(name)), error);
        g_autoptr(GPtrArray) keys = rows != NULL ? vault_keys_read(path, error) : NULL;

        if (keys == NULL)
            return NULL;
        if (rows->len == 0)
            return fail_null(error, ERROR_SYSTEM, "the store lacks the secret \"%s\"", name);

        const SqlValue *row = rows->pdata[0];
        GBytes *secret = vault_decrypt(keys, name, row[0].bytes, key);

        if (secret == NULL)
            continue;
        if (key != NULL)
            g_bytes_ref(*key);
        return secret;
    }
    return fail_null(error, ERROR_CONFIG,
                     "%s is not this store's key file, or the store is damaged", path);
}

static bool make_key_file(const char *path, GError **error)
{
    g_autoptr(GBytes) key = secret_random(VAULT_KEY_LEN);
    g_autoptr(GPtrArray) keys = vault_keys_of(key);

    return vault_keys_write(path, keys, error);
}

bool vault_create(Store *store, GError **error)
{
    const char *path = store_key_file(store);

    if (!g_file_test(path, G_FILE_TEST_EXISTS) && !make_key_file(path, error))
        return false;

    g_autoptr(GPtrArray) keys = vault_keys_read(path, error);
    g_autoptr(GBytes) secret = secret_random(SITE_SECRET_LEN);

    return keys != NULL
        && write_entry(store, keys->pdata[0], SITE_SECRET, slice_of_bytes(secret), error);
}

GBytes *vault_key_in_use(Store *store, GError **error)
{
    GBytes *key = NULL;

    g_bytes_unref(read_entry(store, SITE_SECRET, &key, error));
    return key;
}

GBytes *vault_site_secret(Store *store, GError **error)
{
    return vault_get(store, SITE_SECRET, error);
}

bool vault_put(Store *store, const char *name, Slice secret, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autoptr(GBytes) key = transaction != NULL ? vault_key_in_use(transaction, error) : NULL;

    return key != NULL && write_entry(transaction, key, name, secret, error)
        && store_commit(transaction, error);
}

GBytes *vault_get(Store *store, const char *name, GError **error)
{
    return read_entry(store, name, NULL, error);
}

bool vault_remove(Store *store, const char *name, GError **error)
{
    return sql_run(store, "DELETE FROM vault WHERE name = $1", SQL_ARGS(sql_text(name)), error);
}
