/* Checks of files: that the daemon can use them, and that others cannot. */
#include "admin/account.h"
#include "admin/check/context.h"
#include "smime/base/spool.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

static void check_secret(CheckContext *context, const Account *daemon, const char *path)
{
    struct stat status;

    if (path == NULL || stat(path, &status) != 0)
        return;
    if ((status.st_mode & S_IROTH) != 0) {
        check_report(context, SEVERITY_ERROR, "%s holds a secret, and is readable by everyone",
                     path);
        check_fix(context, "chmod o= %s", path);
    } else if ((status.st_mode & S_IRGRP) != 0 && daemon != NULL
               && status.st_gid != account_group(daemon)) {
        check_report(context, SEVERITY_WARNING,
                     "%s holds a secret, and is readable by a group that is not the daemon's",
                     path);
        check_fix(context, "chmod g= %s", path);
    }
}

static void check_not_writable(CheckContext *context, const char *path)
{
    struct stat status;

    if (path == NULL || stat(path, &status) != 0 || !S_ISREG(status.st_mode)
        || (status.st_mode & S_IWOTH) == 0)
        return;
    check_report(context, SEVERITY_ERROR, "%s is writable by everyone", path);
    check_fix(context, "chmod o-w %s", path);
}

static bool has_password(const char *store)
{
    return store_location_is_uri(store)
        && g_regex_match_simple("//[^/@]*:[^/@]*@|[?&]password=", store, 0, 0);
}

static const char *hosted_secret_file(const Settings *settings)
{
    return hosted_uses_secret(&settings->hosted) ? settings->hosted.secret_file : NULL;
}

void check_secret_files(CheckContext *context)
{
    const Settings *settings = context->settings;
    const EstOptions *est = &settings->est;
    g_autoptr(Account) daemon = account_find(settings->user, NULL);
    const char *secrets[] = {settings->store_key,
                             hosted_secret_file(settings),
                             settings->lookup.ldap.password_file,
                             settings->issuer.acme.eab_key_file,
                             settings->issuer.scep.password_file,
                             settings->issuer.swisssign.key_file,
                             est->password_file,
                             est->pkcs12_password_file,
                             est->client_key != NULL ? est->client_key : est->client_cert,
                             has_password(settings->store) ? settings->path : NULL};
    const char *trusted[] = {settings->path,
                             settings->policy,
                             settings->sender_logins,
                             settings->key_aliases,
                             settings->store,
                             settings->archive_certificate,
                             settings->trust.roots_file};

    for (size_t i = 0; i < G_N_ELEMENTS(secrets); i++)
        check_secret(context, daemon, secrets[i]);
    for (size_t i = 0; i < G_N_ELEMENTS(trusted); i++)
        check_not_writable(context, trusted[i]);
}

static bool check_access(CheckContext *context, const Account *daemon, const char *path, int wanted)
{
    g_autofree char *denied = path != NULL ? account_find_denied(daemon, "/", path, wanted) : NULL;

    if (denied == NULL)
        return true;
    check_report(context, SEVERITY_ERROR, "the user %s cannot %s %s", account_name(daemon),
                 (wanted & W_OK) != 0 ? "write to" : "read", path);
    check_fix(context, "give %s access to %s, with chown or chmod", account_name(daemon), denied);
    return false;
}

/* The daemon replaces the file, which takes a new one in its folder. */
static void check_crl_file(CheckContext *context, const Account *daemon, const char *path)
{
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *denied = account_find_denied(daemon, "/", folder, W_OK | X_OK);
    bool missing = access(folder, F_OK) != 0 && errno == ENOENT;

    if (denied == NULL && !missing)
        return;
    check_report(context, SEVERITY_ERROR,
                 "the user %s cannot write ca_crl_file = %s, so the published CRL will expire",
                 account_name(daemon), path);
    check_fix(context, "name a file in a folder that exists, and that %s can write to",
              account_name(daemon));
}

void check_daemon_files(CheckContext *context)
{
    const Settings *settings = context->settings;
    g_autoptr(GError) error = NULL;
    g_autoptr(Account) daemon = account_find(settings->user, &error);
    g_autofree char *store_folder = g_path_get_dirname(settings->store);
    const char *read[] = {settings->path,
                          settings->policy,
                          settings->store_key,
                          hosted_secret_file(settings),
                          settings->sender_logins,
                          settings->key_aliases,
                          settings->archive_certificate,
                          settings->trust.roots_file};

    if (daemon == NULL) {
        check_fail(context, error, "create that account, or correct the setting \"user\"");
        return;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(read); i++)
        check_access(context, daemon, read[i], R_OK);

    if (settings->issuer.crl_file != NULL)
        check_crl_file(context, daemon, settings->issuer.crl_file);

    /* SQLite makes its log beside the database. */
    if (!store_location_is_uri(settings->store)
        && check_access(context, daemon, store_folder, W_OK | X_OK))
        check_access(context, daemon, settings->store, R_OK | W_OK);
}

void check_spool(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Account) daemon = account_find(context->settings->user, NULL);

    if (!spool_try_directory(&error))
        check_fail(context, error,
                   "set spool_directory to a writable folder with room; large mail is deferred "
                   "until then");
    else if (daemon != NULL)
        check_access(context, daemon, context->settings->spool_directory, W_OK | X_OK);
}
