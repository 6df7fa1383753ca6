/* sealwax backup and restore. */
#include "store/backup.h"

#include "admin/ownership.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "smime/base/file.h"
#include "store/dump.h"

#include <stdio.h>
#include <unistd.h>

bool command_backup(Cli *cli, GError **error)
{
    g_autofree char *password_file = NULL;
    const GOptionEntry options[] = {FILES_PASSWORD_OPTION(&password_file), {0}};

    if (!cli_parse(cli, options, 1, 1, error) || cli_store(cli, error) == NULL
        || !cli_check_output(cli, cli->words[0], password_file, error))
        return false;
    if (strcmp(cli->words[0], "-") == 0 && isatty(STDOUT_FILENO))
        return fail(error, ERROR_USAGE, "a backup is binary; name a file");

    g_autoptr(GBytes) passphrase = files_new_password(password_file, error);

    if (passphrase == NULL)
        return false;
    if (g_bytes_get_size(passphrase) == 0)
        return fail(error, ERROR_USAGE, "the passphrase is empty");

    g_autoptr(Body) backup = backup_write(cli->store, slice_of_bytes(passphrase), error);

    return backup != NULL && file_write(cli->words[0], backup, 0600, error);
}

static GBytes *read_passphrase(const char *password_file, GError **error)
{
    if (password_file != NULL)
        return file_read_password(password_file, error);

    GBytes *typed = files_ask_password("Passphrase of the backup: ");

    return typed != NULL
        ? typed
        : fail_null(error, ERROR_USAGE, "the backup needs its passphrase; use --password-file");
}

static bool read_backup(const char *path, const char *password_file, Backup *backup, GError **error)
{
    g_autoptr(GBytes) file = file_read(path, error);
    g_autoptr(GBytes) passphrase = file != NULL ? read_passphrase(password_file, error) : NULL;

    if (passphrase == NULL)
        return false;
    if (backup_read(file, slice_of_bytes(passphrase), backup, error))
        return true;
    g_prefix_error(error, "%s: ", path);
    return false;
}

static bool restore(const Settings *settings, const Backup *backup, bool force, GError **error)
{
    bool new_key = !g_file_test(settings->store_key, G_FILE_TEST_EXISTS);
    g_autoptr(Store) store = ownership_create_store(settings, settings->store, cli_reporter, error);

    if (store == NULL || !dump_load(store, slice_of_bytes(backup->dump), backup->key, force, error)
        || (new_key && !ownership_give_to_daemon(settings, settings->store_key, error)))
        return false;
    printf("restored the store%s%s\n", new_key ? ", under a new key in " : "",
           new_key ? settings->store_key : "");
    return true;
}

bool command_restore(Cli *cli, GError **error)
{
    g_autofree char *password_file = NULL;
    gboolean force = false;
    gboolean check = false;
    const GOptionEntry options[] = {
        FILES_PASSWORD_OPTION(&password_file),
        OPTION_FLAG("force", &force, "Replace a store that holds records"),
        OPTION_FLAG("check", &check, "Only test the file and the passphrase"),
        {0},
    };
    g_auto(Backup) backup = {0};

    if (!cli_parse(cli, options, 1, 1, error)
        || (check ? cli_settings_or_defaults(cli, error) : cli_settings(cli, error)) == NULL
        || !read_backup(cli->words[0], password_file, &backup, error))
        return false;
    if (check)
        puts("the backup is intact, and the passphrase is right");
    return check || restore(cli->settings, &backup, force, error);
}
