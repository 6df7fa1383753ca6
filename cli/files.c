/* Reading files and folders into a bundle, asking for passwords, and writing certificates. */
#include "cli/files.h"

#include "smime/base/base64.h"
#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/crypto/token.h"

#include <sys/stat.h>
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
} Walk;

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

static bool ask_again(Walk *walk, const char *path)
{
    g_autofree char *name = text_printable(slice_of_string(path), PROMPT_NAME_MAX);
    g_autofree char *prompt = g_strdup_printf("Password for %s: ", name);

    g_bytes_unref(walk->password);
    walk->password = files_ask_password(prompt);
    return walk->password != NULL;
}

static bool read_content(Walk *walk, const char *path, GBytes *content, GError **error)
{
    for (int asked = 0;; asked++) {
        g_autoptr(GError) cause = NULL;

        if (import_read(walk->bundle, content, walk->password, walk->scope, &cause))
            return true;
        if (!error_is(cause, ERROR_PASSWORD) || !walk->may_ask || asked == PASSWORD_ATTEMPTS
            || !ask_again(walk, path))
            return error_pass(error, &cause);
    }
}

/* A folder may hold other files too; one that was named must be of use. */
static bool read_file(Walk *walk, const char *path, bool named, GError **error)
{
    g_autoptr(GBytes) content = file_read(path, error);
    g_autoptr(GError) cause = NULL;

    if (content == NULL)
        return false;
    if (read_content(walk, path, content, &cause)) {
        walk->files_read++;
        return true;
    }

    bool foreign = error_is(cause, ERROR_NOT_FOUND);
    bool lacks_password = error_is(cause, ERROR_PASSWORD) && walk->password == NULL;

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

static bool read_folder(Walk *walk, const char *path, unsigned depth, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GDir) folder = g_dir_open(path, 0, &cause);
    g_autoptr(GPtrArray) entries = g_ptr_array_new_with_free_func(g_free);

    if (folder == NULL)
        return fail(error, ERROR_SYSTEM, "%s", cause->message);
    if (depth > FOLDER_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "%s: folders lie more than %d deep", path,
                    FOLDER_DEPTH_MAX);
    for (const char *name; (name = g_dir_read_name(folder)) != NULL;)
        if (*name != '.')
            g_ptr_array_add(entries, g_build_filename(path, name, NULL));
    g_ptr_array_sort(entries, compare_paths);
    for (size_t i = 0; i < entries->len; i++) {
        const char *entry = entries->pdata[i];

        if (g_file_test(entry, G_FILE_TEST_IS_DIR) && !read_folder(walk, entry, depth + 1, error))
            return false;
        if (g_file_test(entry, G_FILE_TEST_IS_REGULAR) && !read_file(walk, entry, false, error))
            return false;
    }
    return true;
}

/* A token counts wrong PINs, so it is offered no password that was typed for something else. */
static bool read_token(const Walk *walk, const char *uri, GError **error)
{
    bool asks = walk->may_ask && walk->scope == IMPORT_ALL;
    g_autoptr(GBytes) typed = asks ? files_ask_password("PIN of the token: ") : NULL;

    return import_token(walk->bundle, uri, asks ? typed : walk->password, walk->scope, error);
}

static bool read_path(Walk *walk, const char *path, GError **error)
{
    if (token_is_uri(path))
        return read_token(walk, path, error);
    walk->files_read = 0;
    if (!g_file_test(path, G_FILE_TEST_IS_DIR))
        return read_file(walk, path, true, error);
    return read_folder(walk, path, 1, error)
        && (walk->files_read > 0
            || fail(error, ERROR_MALFORMED, "%s: found no certificate, CRL or private key", path));
}

Bundle *files_read_bundle(char *const *paths, size_t count, const char *password_file,
                          ImportScope scope, GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();
    Walk walk = {.bundle = bundle, .scope = scope, .may_ask = password_file == NULL};
    bool ok = walk.may_ask || (walk.password = file_read_password(password_file, error)) != NULL;

    for (size_t i = 0; ok && i < count; i++)
        ok = read_path(&walk, paths[i], error);
    g_bytes_unref(walk.password);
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

bool files_are_same(const char *a, const char *b)
{
    struct stat one;
    struct stat other;

    return stat(a, &one) == 0 && stat(b, &other) == 0 && one.st_dev == other.st_dev
        && one.st_ino == other.st_ino;
}
