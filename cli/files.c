/* Reading files with the help of a terminal, asking for passwords, and writing certificates. */
#include "cli/files.h"

#include "smime/base/file.h"
#include "smime/base/pem.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"

#include <unistd.h>

#define PROMPT_NAME_MAX 200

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

static GBytes *ask_for_file(const char *path)
{
    g_autofree char *name = text_printable(slice_of_string(path), PROMPT_NAME_MAX);
    g_autofree char *prompt = g_strdup_printf("Password for %s: ", name);

    return files_ask_password(prompt);
}

static GBytes *ask_for_pin(void)
{
    return files_ask_password("PIN of the token: ");
}

Bundle *files_read(char *const *paths, size_t count, ImportFiles how, GError **error)
{
    how.reporter = cli_reporter;
    how.ask_password = ask_for_file;
    how.ask_pin = ask_for_pin;
    return import_files_read(&how, paths, count, error);
}

Bundle *files_read_bundle(char *const *paths, size_t count, const char *password_file,
                          ImportScope scope, GError **error)
{
    return files_read(paths, count, (ImportFiles){.scope = scope, .password_file = password_file},
                      error);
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
