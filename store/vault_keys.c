/*
 * The vault's key file and cipher. The file has one key a line, in hex. An encrypted entry is nonce
 * || AES-256-GCM(secret). Its name is the associated data, so that someone who can write to the
 * database cannot swap two entries.
 */
#include "store/vault_keys.h"

#include "smime/base/file.h"
#include "smime/base/secret.h"

#include <gnutls/crypto.h>

#define NONCE_LEN 12
#define TAG_LEN   16
#define LINE_LEN  ((size_t)2 * VAULT_KEY_LEN + 1)

static GPtrArray *keys_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
}

GPtrArray *vault_keys_of(GBytes *key)
{
    GPtrArray *keys = keys_new();

    g_ptr_array_add(keys, g_bytes_ref(key));
    return keys;
}

GPtrArray *vault_keys_read(const char *path, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *text = file_read_text(path, &cause);

    if (text == NULL)
        return fail_null(error, ERROR_CONFIG, "the store's key: %s", cause->message);

    g_autoptr(GPtrArray) keys = keys_new();
    size_t len = strlen(text);
    char *rest = NULL;

    for (char *word = strtok_r(text, " \t\r\n", &rest); word != NULL;
         word = strtok_r(NULL, " \t\r\n", &rest)) {
        g_autoptr(GBytes) key = bytes_from_hex(word, NULL);

        if (slice_of_bytes(key).len == VAULT_KEY_LEN)
            g_ptr_array_add(keys, g_steal_pointer(&key));
    }
    secret_wipe(text, len);
    if (keys->len == 0)
        return fail_null(error, ERROR_CONFIG, "%s holds no key of %d hex digits", path,
                         2 * VAULT_KEY_LEN);
    return g_steal_pointer(&keys);
}

bool vault_keys_write(const char *path, const GPtrArray *keys, GError **error)
{
    uint8_t *next;
    g_autoptr(GBytes) text = secret_new(keys->len * LINE_LEN, &next);

    for (size_t i = 0; i < keys->len; i++) {
        g_autofree char *hex = slice_to_hex(slice_of_bytes(keys->pdata[i]));

        next = mempcpy(next, hex, LINE_LEN - 1);
        *next++ = '\n';
        secret_wipe(hex, LINE_LEN - 1);
    }
    return file_rewrite(path, text, 0600, error);
}

static bool start_cipher(gnutls_aead_cipher_hd_t *cipher, GBytes *key)
{
    gnutls_datum_t datum = {(uint8_t *)g_bytes_get_data(key, NULL), VAULT_KEY_LEN};

    return gnutls_aead_cipher_init(cipher, GNUTLS_CIPHER_AES_256_GCM, &datum) >= 0;
}

static GBytes *gcm_encrypt(GBytes *key, const char *name, Slice secret)
{
    size_t len = secret.len + TAG_LEN;
    uint8_t *data;
    g_autoptr(GBytes) encrypted = secret_new(NONCE_LEN + len, &data);
    gnutls_aead_cipher_hd_t cipher;

    if (!start_cipher(&cipher, key))
        return NULL;
    random_fill(data, NONCE_LEN);

    int status = gnutls_aead_cipher_encrypt(cipher, data, NONCE_LEN, name, strlen(name), TAG_LEN,
                                            secret.data, secret.len, data + NONCE_LEN, &len);

    gnutls_aead_cipher_deinit(cipher);
    return status >= 0 ? g_steal_pointer(&encrypted) : NULL;
}

static GBytes *gcm_decrypt(GBytes *key, const char *name, Slice encrypted)
{
    gnutls_aead_cipher_hd_t cipher;

    if (encrypted.len < NONCE_LEN + TAG_LEN || !start_cipher(&cipher, key))
        return NULL;

    size_t len = encrypted.len - NONCE_LEN - TAG_LEN;
    uint8_t *data;
    g_autoptr(GBytes) secret = secret_new(len, &data);
    int status =
        gnutls_aead_cipher_decrypt(cipher, encrypted.data, NONCE_LEN, name, strlen(name), TAG_LEN,
                                   encrypted.data + NONCE_LEN, len + TAG_LEN, data, &len);

    gnutls_aead_cipher_deinit(cipher);
    return status >= 0 ? g_steal_pointer(&secret) : NULL;
}

GBytes *vault_encrypt(GBytes *key, const char *name, Slice secret, GError **error)
{
    GBytes *encrypted = gcm_encrypt(key, name, secret);

    return encrypted != NULL
        ? encrypted
        : fail_null(error, ERROR_SYSTEM, "GnuTLS cannot encrypt with AES-256-GCM");
}

GBytes *vault_decrypt(const GPtrArray *keys, const char *name, Slice encrypted, GBytes **used_key)
{
    for (size_t i = 0; i < keys->len; i++) {
        GBytes *secret = gcm_decrypt(keys->pdata[i], name, encrypted);

        if (secret == NULL)
            continue;
        if (used_key != NULL)
            *used_key = keys->pdata[i];
        return secret;
    }
    return NULL;
}

GBytes *vault_reencrypt(const GPtrArray *keys, GBytes *key, const char *name, Slice encrypted,
                        GError **error)
{
    g_autoptr(GBytes) secret = vault_decrypt(keys, name, encrypted, NULL);

    if (secret == NULL)
        return fail_null(error, ERROR_CONFIG, "the secret \"%s\" is damaged; remove its record",
                         name);
    return vault_encrypt(key, name, slice_of_bytes(secret), error);
}
