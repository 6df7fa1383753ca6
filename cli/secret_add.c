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
} Request;

static void request_clear(Request *request)
{
    g_free(request->key_file);
    g_free(request->new_file);
    g_free(request->password_file);
    g_free(request->key_id);
    g_free(request->holder);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Request, request_clear)

static bool read_request(Cli *cli, Request *request, GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXT("key-file", &request->key_file, "FILE",
                    "Read an AES key, in hex, from this file"),
        OPTION_TEXT("generate", &request->new_file, "FILE",
                    "Make a key, and write it to this new file for the partner"),
        OPTION_TEXT("key-id", &request->key_id, "HEX",
                    "The key's identifier, the same at both ends"),
        FILES_PASSWORD_OPTION(&request->password_file),
        OPTION_TEXT("holder", &request->holder, "OWNER", "Only for this address or domain of ours"),
        {0},
    };

    if (!cli_parse(cli, options, 1, 1, error))
        return false;
    if ((request->key_file != NULL) + (request->new_file != NULL) + (request->password_file != NULL)
        != 1)
        return fail(error, ERROR_USAGE, "give one of --key-file, --generate and --password-file");
    if (request->key_file != NULL && request->key_id == NULL)
        return fail(error, ERROR_USAGE, "a key needs its identifier; give it with --key-id");
    if (request->new_file != NULL && g_file_test(request->new_file, G_FILE_TEST_IS_REGULAR))
        return fail(error, ERROR_USAGE, "%s exists; name a new file", request->new_file);
    return request->password_file == NULL || request->key_id == NULL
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

static CmsSecret *make_secret(const Request *request, GError **error)
{
    if (request->password_file != NULL)
        return read_password(request->password_file, error);

    g_autoptr(GBytes) id =
        request->key_id != NULL ? bytes_from_hex(request->key_id, NULL) : secret_random(NEW_ID_LEN);

    if (slice_of_bytes(id).len == 0 || slice_of_bytes(id).len > CMS_KEY_ID_MAX)
        return fail_null(error, ERROR_USAGE, "--key-id takes 1 to %d bytes in hex", CMS_KEY_ID_MAX);

    g_autoptr(GBytes) key =
        request->key_file != NULL ? read_key(request->key_file, error) : secret_random(NEW_KEY_LEN);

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

static bool keep(Store *store, const CmsSecret *secret, const SecretRecord *terms,
                 const char *new_file, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autofree char *name =
        transaction != NULL ? secrets_add(transaction, secret, terms, error) : NULL;
    g_autofree char *id = slice_to_hex(slice_of_bytes(secret->id));

    if (name == NULL || (new_file != NULL && !write_key(new_file, secret->value, error))
        || !store_commit(transaction, error))
        return false;
    printf("added secret %s for %s: %s%s\n", name, terms->partner,
           secret->kind == SECRET_KEY ? "a key with the identifier " : "a password", id);
    return true;
}

bool command_secret_add(Cli *cli, GError **error)
{
    g_auto(Request) request = {0};
    g_autofree char *partner =
        read_request(cli, &request, error) ? read_owner(cli->words[0], error) : NULL;

    if (partner == NULL)
        return false;

    g_autofree char *holder =
        request.holder != NULL ? read_owner(request.holder, error) : g_strdup("");
    g_autoptr(CmsSecret) secret = holder != NULL ? make_secret(&request, error) : NULL;
    Store *store = secret != NULL ? cli_store(cli, error) : NULL;
    g_autofree char *origin = g_strdup(ORIGIN_IMPORTED);
    SecretRecord terms = {
        .partner = partner, .holder = holder, .origin = origin, .not_after = TIMESTAMP_NEVER};

    return store != NULL && keep(store, secret, &terms, request.new_file, error);
}
