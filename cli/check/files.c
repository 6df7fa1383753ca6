/* Checks of files: that the daemon can use them, and that others cannot. */
#include "cli/check/account.h"
#include "cli/check/context.h"
#include "smime/base/spool.h"

#include <sys/stat.h>
#include <unistd.h>

static void check_secret(Checkup *checkup, const Account *daemon, const char *path)
{
    struct stat status;

    if (path == NULL || stat(path, &status) != 0)
        return;
    if ((status.st_mode & S_IROTH) != 0) {
        checkup_find(checkup, SEVERITY_ERROR, "%s holds a secret, and is readable by everyone",
                     path);
        checkup_mend(checkup, "chmod o= %s", path);
    } else if ((status.st_mode & S_IRGRP) != 0 && daemon != NULL
               && status.st_gid != account_group(daemon)) {
        checkup_find(checkup, SEVERITY_WARNING,
                     "%s holds a secret, and is readable by a group that is not the daemon's",
                     path);
        checkup_mend(checkup, "chmod g= %s", path);
    }
}

static void check_not_writable(Checkup *checkup, const char *path)
{
    struct stat status;

    if (path == NULL || stat(path, &status) != 0 || !S_ISREG(status.st_mode)
        || (status.st_mode & S_IWOTH) == 0)
        return;
    checkup_find(checkup, SEVERITY_ERROR, "%s is writable by everyone", path);
    checkup_mend(checkup, "chmod o-w %s", path);
}

static bool has_password(const char *store)
{
    return store_location_is_uri(store)
        && g_regex_match_simple("//[^/@]*:[^/@]*@|[?&]password=", store, 0, 0);
}

void check_secret_files(Checkup *checkup)
{
    const Settings *settings = checkup->settings;
    const EstOptions *est = &settings->est;
    g_autoptr(Account) daemon = account_find(settings->user, NULL);
    const char *secrets[] = {settings->store_key,
                             settings->lookup.ldap.password_file,
                             est->password_file,
                             est->pkcs12_password_file,
                             est->client_key != NULL ? est->client_key : est->client_cert,
                             has_password(settings->store) ? settings->path : NULL};
    const char *trusted[] = {settings->path,          settings->policy,
                             settings->sender_logins, settings->key_aliases,
                             settings->store,         settings->archive_certificate};

    for (size_t i = 0; i < G_N_ELEMENTS(secrets); i++)
        check_secret(checkup, daemon, secrets[i]);
    for (size_t i = 0; i < G_N_ELEMENTS(trusted); i++)
        check_not_writable(checkup, trusted[i]);
}

static bool check_access(Checkup *checkup, const Account *daemon, const char *path, int wanted)
{
    g_autofree char *obstacle =
        path != NULL ? account_find_obstacle(daemon, "/", path, wanted) : NULL;

    if (obstacle == NULL)
        return true;
    checkup_find(checkup, SEVERITY_ERROR, "the user %s cannot %s %s", account_name(daemon),
                 (wanted & W_OK) != 0 ? "write to" : "read", path);
    checkup_mend(checkup, "give %s access to %s, with chown or chmod", account_name(daemon),
                 obstacle);
    return false;
}

void check_daemon_files(Checkup *checkup)
{
    const Settings *settings = checkup->settings;
    g_autoptr(GError) error = NULL;
    g_autoptr(Account) daemon = account_find(settings->user, &error);
    g_autofree char *store_folder = g_path_get_dirname(settings->store);
    const char *read[] = {settings->path,        settings->policy,
                          settings->store_key,   settings->sender_logins,
                          settings->key_aliases, settings->archive_certificate};

    if (daemon == NULL) {
        checkup_fail(checkup, error, "create that account, or correct the setting \"user\"");
        return;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(read); i++)
        check_access(checkup, daemon, read[i], R_OK);

    /* SQLite makes its log beside the database. */
    if (!store_location_is_uri(settings->store)
        && check_access(checkup, daemon, store_folder, W_OK | X_OK))
        check_access(checkup, daemon, settings->store, R_OK | W_OK);
}

void check_spool(Checkup *checkup)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Account) daemon = account_find(checkup->settings->user, NULL);

    if (!spool_try_directory(&error))
        checkup_fail(checkup, error,
                     "set spool_directory to a writable folder with room; large mail is deferred "
                     "until then");
    else if (daemon != NULL)
        check_access(checkup, daemon, checkup->settings->spool_directory, W_OK | X_OK);
}
