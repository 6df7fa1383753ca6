/* The keys, certificates and secrets that `cms` commands are given. */
#include "cli/cms.h"

#include "smime/base/file.h"
#include "smime/base/secret.h"

static size_t count_of(char **texts)
{
    return texts != NULL ? g_strv_length(texts) : 0;
}

static void add_crls(GPtrArray *crls, const Bundle *bundle)
{
    for (size_t i = 0; i < bundle->crls->len; i++)
        g_ptr_array_add(crls, g_bytes_ref(bundle->crls->pdata[i]));
}

bool cms_load_public(const char *path, GPtrArray *certs, GPtrArray *crls, GError **error)
{
    g_autoptr(Bundle) bundle =
        files_read_bundle((char *[]){(char *)path}, 1, NULL, IMPORT_PUBLIC, error);

    if (bundle == NULL)
        return false;
    if ((certs == NULL || bundle->certs->len == 0) && (crls == NULL || bundle->crls->len == 0))
        return fail(error, ERROR_MALFORMED, "%s holds no %s", path,
                    certs != NULL ? "certificate" : "CRL");
    for (size_t i = 0; certs != NULL && i < bundle->certs->len; i++)
        cert_list_add(certs, bundle->certs->pdata[i]);
    if (crls != NULL)
        add_crls(crls, bundle);
    return true;
}

static bool load_keys(const char *path, const char *password_file, Bundle *all, GError **error)
{
    g_autoptr(Bundle) bundle =
        files_read_bundle((char *[]){(char *)path}, 1, password_file, IMPORT_ALL, error);

    if (bundle == NULL)
        return false;
    for (size_t i = 0; i < bundle->keys->len; i++)
        bundle_add_key(all, bundle->keys->pdata[i]);
    for (size_t i = 0; i < bundle->certs->len; i++)
        bundle_add_cert(all, bundle->certs->pdata[i]);
    return bundle->keys->len > 0 || fail(error, ERROR_MALFORMED, "%s holds no private key", path);
}

static bool load_identities(CmsKeyring *keyring, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    const char *password_file = keyring->key_password_file;

    if (password_file == NULL && keyring->password_files != NULL)
        password_file = keyring->password_files[0];
    for (size_t i = 0; i < count_of(keyring->key_files); i++)
        if (!load_keys(keyring->key_files[i], password_file, bundle, error))
            return false;
    for (size_t i = 0; i < count_of(keyring->cert_files); i++)
        if (!cms_load_public(keyring->cert_files[i], keyring->certs, NULL, error))
            return false;
    for (size_t i = 0; i < keyring->certs->len; i++)
        bundle_add_cert(bundle, keyring->certs->pdata[i]);
    keyring->identities = bundle_identities(bundle);
    return true;
}

static bool add_password(const char *path, GPtrArray *secrets, GError **error)
{
    g_autoptr(GBytes) password = file_read_password(path, error);

    if (password != NULL)
        g_ptr_array_add(secrets,
                        cms_secret_new(SECRET_PASSWORD, slice_of_bytes(password), SLICE_NONE));
    return password != NULL;
}

static bool add_secret_key(const char *text, const char *id_text, GPtrArray *secrets,
                           GError **error)
{
    g_autoptr(GBytes) line = text[0] == '@' ? file_read_password(text + 1, error) : NULL;

    if (text[0] == '@' && line == NULL)
        return false;

    g_autoptr(GBytes) key =
        cms_parse_hex("--secret-key", line != NULL ? g_bytes_get_data(line, NULL) : text, error);
    g_autoptr(GBytes) id = key != NULL ? cms_parse_hex("--secret-key-id", id_text, error) : NULL;

    if (id != NULL)
        g_ptr_array_add(secrets,
                        cms_secret_new(SECRET_KEY, slice_of_bytes(key), slice_of_bytes(id)));
    return id != NULL;
}

static bool load_secrets(CmsKeyring *keyring, GError **error)
{
    size_t ids = count_of(keyring->secret_key_ids);

    if (ids > count_of(keyring->secret_keys))
        return fail(error, ERROR_USAGE, "each --secret-key-id needs its --secret-key");
    for (size_t i = 0; i < count_of(keyring->secret_keys); i++)
        if (!add_secret_key(keyring->secret_keys[i], i < ids ? keyring->secret_key_ids[i] : NULL,
                            keyring->secrets, error))
            return false;
    for (size_t i = 0; i < count_of(keyring->password_files); i++)
        if (!add_password(keyring->password_files[i], keyring->secrets, error))
            return false;
    return true;
}

bool cms_keyring_load(CmsKeyring *keyring, GError **error)
{
    keyring->certs = cert_list_new();
    keyring->crls = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    keyring->secrets = cms_secret_list_new();
    for (size_t i = 0; i < count_of(keyring->crl_files); i++)
        if (!cms_load_public(keyring->crl_files[i], NULL, keyring->crls, error))
            return false;
    return load_secrets(keyring, error) && load_identities(keyring, error);
}

void cms_keyring_clear(CmsKeyring *keyring)
{
    g_strfreev(keyring->key_files);
    g_strfreev(keyring->cert_files);
    g_strfreev(keyring->crl_files);
    g_strfreev(keyring->password_files);
    g_free(keyring->key_password_file);
    for (size_t i = 0; i < count_of(keyring->secret_keys); i++)
        secret_wipe(keyring->secret_keys[i], strlen(keyring->secret_keys[i]));
    g_strfreev(keyring->secret_keys);
    g_strfreev(keyring->secret_key_ids);
    g_clear_pointer(&keyring->identities, g_ptr_array_unref);
    g_clear_pointer(&keyring->certs, g_ptr_array_unref);
    g_clear_pointer(&keyring->crls, g_ptr_array_unref);
    g_clear_pointer(&keyring->secrets, g_ptr_array_unref);
}
