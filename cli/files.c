/* Reading files and folders into a bundle, asking for passwords, and writing certificates. */
#include "cli/files.h"

#include "smime/base/file.h"
#include "smime/base/pem.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/crypto/token.h"

#include <unistd.h>

#define FOLDER_DEPTH_MAX  8 /* also ends a loop of symbolic links */
#define PASSWORD_ATTEMPTS 3
#define PROMPT_NAME_MAX   200

typedef struct {
    Bundle *bundle;
    ImportScope scope;
    GBytes *password; /* from the file, or the last one typed */
    bool may_ask;
    size_t files_read;
} BundleReader;

GBytes *files_ask_password(const char *prompt)
{
    char *typed = isatty(STDIN_FILENO) ? getpass(prompt) : NULL;

    if (typed == NULL)
        return NULL;

    GBytes *password = secret_copy(slice_of_string(typed));

    secret_wipe(typed, strlen(typed));
    return password;
}

GBytes *files_new_password(const char *password_file, GError **error)
{
    if (password_file != NULL)
        return file_read_password(password_file, error);

    g_autoptr(GBytes) password = files_ask_password("Password for the new file: ");
    g_autoptr(GBytes) again = password != NULL ? files_ask_password("The same again: ") : NULL;

    if (again == NULL)
        return fail_null(error, ERROR_USAGE, "a private key needs a password; use --password-file");
    if (!g_bytes_equal(password, again))
        return fail_null(error, ERROR_PASSWORD, "the two passwords differ");
    return g_steal_pointer(&password);
}

static bool ask_again(BundleReader *reader, const char *path)
{
    g_autofree char *name = text_printable(slice_of_string(path), PROMPT_NAME_MAX);
    g_autofree char *prompt = g_strdup_printf("Password for %s: ", name);

    g_bytes_unref(reader->password);
    reader->password = files_ask_password(prompt);
    return reader->password != NULL;
}

static bool read_content(BundleReader *reader, const char *path, GBytes *content, GError **error)
{
    for (int asked = 0;; asked++) {
        g_autoptr(GError) cause = NULL;

        if (import_read(reader->bundle, content, reader->password, reader->scope, &cause))
            return true;
        if (!error_is(cause, ERROR_PASSWORD) || !reader->may_ask || asked == PASSWORD_ATTEMPTS
            || !ask_again(reader, path))
            return error_pass(error, &cause);
    }
}

/* A folder may hold other files too; one that was named must be importable. */
static bool read_file(BundleReader *reader, const char *path, bool named, GError **error)
{
    g_autoptr(GBytes) content = file_read(path, error);
    g_autoptr(GError) cause = NULL;

    if (content == NULL)
        return false;
    if (read_content(reader, path, content, &cause)) {
        reader->files_read++;
        return true;
    }

    bool foreign = error_is(cause, ERROR_NOT_FOUND);
    bool lacks_password = error_is(cause, ERROR_PASSWORD) && reader->password == NULL;

    if (named || !foreign)
        return fail(error, foreign ? ERROR_MALFORMED : cause->code, "%s: %s%s", path,
                    cause->message, lacks_password ? "; give it with --password-file" : "");
    cli_warn("skipped %s: %s", path, cause->message);
    return true;
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static bool read_folder(BundleReader *reader, const char *path, unsigned depth, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GDir) folder = g_dir_open(path, 0, &cause);
    g_autoptr(GPtrArray) entries = g_ptr_array_new_with_free_func(g_free);

    if (folder == NULL)
        return fail(error, ERROR_SYSTEM, "%s", cause->message);
    if (depth > FOLDER_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "%s: folders are nested more than %d deep", path,
                    FOLDER_DEPTH_MAX);
    for (const char *name; (name = g_dir_read_name(folder)) != NULL;)
        if (*name != '.')
            g_ptr_array_add(entries, g_build_filename(path, name, NULL));
    g_ptr_array_sort(entries, compare_paths);
    for (size_t i = 0; i < entries->len; i++) {
        const char *entry = entries->pdata[i];

        if (g_file_test(entry, G_FILE_TEST_IS_DIR) && !read_folder(reader, entry, depth + 1, error))
            return false;
        if (g_file_test(entry, G_FILE_TEST_IS_REGULAR) && !read_file(reader, entry, false, error))
            return false;
    }
    return true;
}

/* A token counts wrong PINs, so it is offered no password that was typed for something else. */
static bool read_token(const BundleReader *reader, const char *uri, GError **error)
{
    bool asks = reader->may_ask && reader->scope == IMPORT_ALL;
    g_autoptr(GBytes) typed = asks ? files_ask_password("PIN of the token: ") : NULL;

    return import_token(reader->bundle, uri, asks ? typed : reader->password, reader->scope, error);
}

static bool read_path(BundleReader *reader, const char *path, GError **error)
{
    if (token_is_uri(path))
        return read_token(reader, path, error);
    reader->files_read = 0;
    if (!g_file_test(path, G_FILE_TEST_IS_DIR))
        return read_file(reader, path, true, error);
    return read_folder(reader, path, 1, error)
        && (reader->files_read > 0
            || fail(error, ERROR_MALFORMED, "%s: found no certificate, CRL or private key", path));
}

Bundle *files_read_bundle(char *const *paths, size_t count, const char *password_file,
                          ImportScope scope, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    BundleReader reader = {.bundle = bundle, .scope = scope, .may_ask = password_file == NULL};
    bool ok =
        reader.may_ask || (reader.password = file_read_password(password_file, error)) != NULL;

    for (size_t i = 0; ok && i < count; i++)
        ok = read_path(&reader, paths[i], error);
    g_bytes_unref(reader.password);
    return ok ? g_steal_pointer(&bundle) : NULL;
}

const char *files_out_path(const char *path)
{
    return path != NULL ? path : "-";
}

bool files_write_certs(const char *path, const GPtrArray *certs, GError **error)
{
    g_autoptr(Body) text = body_new();

    for (size_t i = 0; i < certs->len; i++) {
        g_autoptr(GBytes) block = pem_encode("CERTIFICATE", cert_der(certs->pdata[i]));

        body_add_bytes(text, block);
    }
    return file_write(files_out_path(path), text, 0644, error);
}
