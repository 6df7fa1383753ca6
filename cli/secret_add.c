/* sealwax secret add. Keys and passwords come and go in files only. */
#include "cli/commands.h"
#include "cli/files.h"
#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/content/limits.h"
#include "smime/crypto/keywrap.h"
#include "store/anchors.h"
#include "store/owner.h"
#include "store/secrets.h"

#include <stdio.h>

#define NEW_KEY_LEN 32
#define NEW_ID_LEN  8

typedef struct {
    char *key_file;
    char *new_file;
    char *password_file;
    char *key_id;
    char *holder;
} SecretOptions;

static void secret_options_clear(SecretOptions *given)
{
    g_free(given->key_file);
    g_free(given->new_file);
    g_free(given->password_file);
    g_free(given->key_id);
    g_free(given->holder);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SecretOptions, secret_options_clear)

static bool parse(Cli *cli, SecretOptions *given, GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXT("key-file", &given->key_file, "FILE",
                    "Read an AES key, in hex, from this file"),
        OPTION_TEXT("generate", &given->new_file, "FILE",
                    "Make a key, and write it to this new file for the partner"),
        OPTION_TEXT("key-id", &given->key_id, "HEX", "The key's identifier, the same at both ends"),
        FILES_PASSWORD_OPTION(&given->password_file),
        OPTION_TEXT("holder", &given->holder, "OWNER", "Only for this address or domain of ours"),
        {0},
    };

    if (!cli_parse(cli, options, 1, 1, error))
        return false;
    if ((given->key_file != NULL) + (given->new_file != NULL) + (given->password_file != NULL) != 1)
        return fail(error, ERROR_USAGE, "give one of --key-file, --generate and --password-file");
    if (given->key_file != NULL && given->key_id == NULL)
        return fail(error, ERROR_USAGE, "a key needs its identifier; give it with --key-id");
    if (given->new_file != NULL && g_file_test(given->new_file, G_FILE_TEST_IS_REGULAR))
        return fail(error, ERROR_USAGE, "%s exists; name a new file", given->new_file);
    return given->password_file == NULL || given->key_id == NULL
        || fail(error, ERROR_USAGE, "a password has no identifier; leave out --key-id");
}

static char *read_owner(const char *text, GError **error)
{
    g_autoptr(GError) cause = NULL;
    char *owner = owner_parse(text, &cause);

    if (owner == NULL)
        error_set(error, ERROR_USAGE, "\"%s\" is no address or domain: %s", text, cause->message);
    return owner;
}

static CmsSecret *read_password(const char *path, GError **error)
{
    g_autoptr(GBytes) password = file_read_password(path, error);

    if (password == NULL)
        return NULL;
    if (g_bytes_get_size(password) == 0)
        return fail_null(error, ERROR_MALFORMED, "%s: the first line is empty", path);
    return cms_secret_new(SECRET_PASSWORD, slice_of_bytes(password), SLICE_NONE);
}

static GBytes *read_key(const char *path, GError **error)
{
    g_autofree char *text = file_read_text(path, error);

    if (text == NULL)
        return NULL;

    size_t len = strlen(text);
    g_autoptr(GBytes) key = bytes_from_hex(g_strstrip(text), NULL);

    secret_wipe(text, len);
    if (keywrap_aes(slice_of_bytes(key).len) == NULL || slice_of_bytes(key).len == 0)
        return fail_null(error, ERROR_MALFORMED, "%s: a key is 32, 48 or 64 hex digits", path);
    return g_steal_pointer(&key);
}

static CmsSecret *make_secret(const SecretOptions *given, GError **error)
{
    if (given->password_file != NULL)
        return read_password(given->password_file, error);

    g_autoptr(GBytes) id =
        given->key_id != NULL ? bytes_from_hex(given->key_id, NULL) : secret_random(NEW_ID_LEN);

    if (slice_of_bytes(id).len == 0 || slice_of_bytes(id).len > CMS_KEY_ID_MAX)
        return fail_null(error, ERROR_USAGE, "--key-id takes 1 to %d bytes in hex", CMS_KEY_ID_MAX);

    g_autoptr(GBytes) key =
        given->key_file != NULL ? read_key(given->key_file, error) : secret_random(NEW_KEY_LEN);

    return key != NULL ? cms_secret_new(SECRET_KEY, slice_of_bytes(key), slice_of_bytes(id)) : NULL;
}

static bool write_key(const char *path, GBytes *key, GError **error)
{
    g_autofree char *line = slice_to_hex(slice_of_bytes(key));
    size_t len = strlen(line);

    line[len] = '\n';

    bool ok = file_write_slice(path, SLICE(line, len + 1), 0600, error);

    secret_wipe(line, len);
    return ok;
}

static bool add_secret(Store *store, const CmsSecret *secret, const SecretRecord *record,
                       const char *new_file, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autofree char *name =
        transaction != NULL ? secrets_add(transaction, secret, record, error) : NULL;
    g_autofree char *id = slice_to_hex(slice_of_bytes(secret->id));

    if (name == NULL || (new_file != NULL && !write_key(new_file, secret->value, error))
        || !store_commit(transaction, error))
        return false;
    printf("added secret %s for %s: %s%s\n", name, record->partner,
           secret->kind == SECRET_KEY ? "a key with the identifier " : "a password", id);
    return true;
}

bool command_secret_add(Cli *cli, GError **error)
{
    g_auto(SecretOptions) given = {0};
    g_autofree char *partner = parse(cli, &given, error) ? read_owner(cli->words[0], error) : NULL;

    if (partner == NULL)
        return false;

    g_autofree char *holder = given.holder != NULL ? read_owner(given.holder, error) : g_strdup("");
    g_autoptr(CmsSecret) secret = holder != NULL ? make_secret(&given, error) : NULL;
    Store *store = secret != NULL ? cli_store(cli, error) : NULL;
    g_autofree char *origin = g_strdup(ORIGIN_IMPORTED);
    SecretRecord record = {
        .partner = partner, .holder = holder, .origin = origin, .not_after = TIMESTAMP_NEVER};

    return store != NULL && add_secret(store, secret, &record, given.new_file, error);
}
