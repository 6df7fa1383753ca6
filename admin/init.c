/* Writing the settings file and the policy table, and creating the store. */
#include "admin/init.h"

#include "admin/embed.h"
#include "admin/ownership.h"
#include "admin/settings_file.h"
#include "policy/settings/assignment.h"
#include "smime/base/file.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

EMBED(default_settings, "conf/sealwax.conf");
EMBED(system_settings, "system.conf"); /* made by conf/system.sed */
EMBED(default_policy, "conf/policy");

#define DOMAINS_LINE "\n#domains =\n"

/* `start` with our domains and any -o settings. */
static char *make_settings(const InitRequest *request, const char *path, const char *start,
                           char **domains, GError **error)
{
    g_autoptr(GString) text = g_string_new(start);
    g_autofree char *list = g_strjoinv(", ", domains);
    g_autofree char *line = g_strdup_printf("\ndomains = %s\n", list);

    g_string_replace(text, DOMAINS_LINE, line, 1);
    for (char *const *override = request->overrides; *override != NULL; override++)
        if (!assignment_append(text, path, *override, error))
            return NULL;
    return g_strdup(text->str);
}

static bool keep_settings(const InitRequest *request, const char *path)
{
    if (request->overrides[0] != NULL)
        report_notice(request->reporter,
                      "%s exists, so the -o settings are not saved; add them there", path);
    report_result(request->reporter, "kept     %s", path);
    return true;
}

static bool write_policy(const char *path, Reporter reporter, GError **error)
{
    bool exists = g_file_test(path, G_FILE_TEST_EXISTS);

    if (!exists && !file_write_slice(path, slice_of_string(default_policy), 0644, error))
        return false;
    report_result(reporter, "%-8s %s", exists ? "kept" : "wrote", path);
    return true;
}

/* Refuses bad arguments before any file is written. */
static Settings *check_arguments(const InitRequest *request, char **domains, GError **error)
{
    g_autofree char *list = g_strjoinv(" ", domains);
    g_autoptr(Settings) settings = settings_load(NULL, request->overrides, error);
    g_autoptr(GError) cause = NULL;

    if (settings == NULL)
        return NULL;
    option_domains.clear(&settings->domains);
    if (!option_domains.parse(NULL, list, NULL, &settings->domains, &cause))
        return fail_null(error, ERROR_USAGE, "--domain: %s", cause->message);
    return g_steal_pointer(&settings);
}

/* A store's URI may hold a password, so then only the daemon's user may read the file. */
static bool set_permissions(const char *path, mode_t mode, GError **error)
{
    g_autoptr(Settings) settings = settings_load(path, NULL, error);

    if (settings != NULL && store_location_is_uri(settings->store))
        return ownership_share(settings, path, error);
    return settings != NULL
        && (chmod(path, mode) == 0 || fail(error, ERROR_SYSTEM, "%s: %s", path, g_strerror(errno)));
}

const char *init_default_settings(const char *path)
{
    g_autofree char *absolute = g_canonicalize_filename(path, NULL);

    return strcmp(absolute, SETTINGS_DEFAULT_PATH) == 0 ? system_settings : default_settings;
}

bool init_write_settings(const char *path, const char *text, Reporter reporter, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(path);
    struct stat old;
    bool exists = stat(path, &old) == 0;

    if (g_mkdir_with_parents(folder, 0755) != 0)
        return fail(error, ERROR_SYSTEM, "cannot make %s: %s", folder, g_strerror(errno));
    if (!file_write_slice(path, slice_of_string(text), 0600, error))
        return false;
    if (exists && chown(path, old.st_uid, old.st_gid) != 0)
        report_notice(reporter, "%s has a new owner: %s", path, g_strerror(errno));
    report_result(reporter, "%-8s %s", exists ? "changed" : "wrote", path);
    return set_permissions(path, exists ? old.st_mode & ACCESSPERMS : 0644, error);
}

/* A package brings a file that lacks only the domains. */
static bool complete_settings(const InitRequest *request, const char *path, char **domains,
                              GError **error)
{
    g_autoptr(Settings) old = settings_load(path, NULL, error);
    g_autofree char *start = old != NULL ? lines_load(path, error) : NULL;

    if (start == NULL)
        return false;
    if (old->domains[0] != NULL || strstr(start, DOMAINS_LINE) == NULL) {
        if (!g_strv_equal((const char *const *)old->domains, (const char *const *)domains))
            report_notice(request->reporter,
                          "%s exists, so --domain has no effect; edit \"domains\" there", path);
        return keep_settings(request, path);
    }

    g_autofree char *text = make_settings(request, path, start, domains, error);

    return text != NULL && init_write_settings(path, text, request->reporter, error);
}

static bool write_settings(const InitRequest *request, const char *path, GError **error)
{
    char **domains = request->domains;

    if (domains == NULL && g_file_test(path, G_FILE_TEST_EXISTS))
        return keep_settings(request, path);
    if (domains == NULL)
        return fail(error, ERROR_USAGE, "name your mail domain with --domain");

    g_autoptr(Settings) checked = check_arguments(request, domains, error);

    if (checked == NULL)
        return false;
    if (g_file_test(path, G_FILE_TEST_EXISTS))
        return complete_settings(request, path, checked->domains, error);

    g_autofree char *text =
        make_settings(request, path, init_default_settings(path), checked->domains, error);

    return text != NULL && init_write_settings(path, text, request->reporter, error);
}

bool init_create_files(const Settings *settings, Reporter reporter, GError **error)
{
    g_autoptr(GError) cause = NULL;

    settings_file_report_warnings(settings->warnings, reporter);

    g_autoptr(Store) store = write_policy(settings->policy, reporter, error)
        ? ownership_create_store(settings, settings->store, reporter, error)
        : NULL;

    if (store == NULL)
        return false;
    report_result(reporter, "store    %s",
                  store_location_is_uri(settings->store) ? "in PostgreSQL" : settings->store);
    report_result(reporter,
                  "its key  %s (back it up: the private keys in the store are lost without it)",
                  settings->store_key);
    if (!ownership_make_socket_folder(settings, &cause))
        report_notice(reporter,
                      "warning: the socket: %s; run this again once the MTA is installed, or "
                      "change \"socket\" and \"socket_group\"",
                      cause->message);
    return true;
}

bool init_installation(const InitRequest *request, GError **error)
{
    g_autofree char *path = g_build_filename(request->folder, "sealwax.conf", NULL);
    g_autoptr(Settings) settings = write_settings(request, path, error)
        ? settings_file_load(path, request->overrides, true, error)
        : NULL;

    return settings != NULL && init_create_files(settings, request->reporter, error);
}
