/* sealwax init: a new installation. It changes no value that is set, so it is safe to run again. */
#include "admin/ownership.h"
#include "cli/commands.h"
#include "policy/settings/assignment.h"
#include "smime/base/file.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define EMBED(name, path)      \
    extern const char(name)[]; \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection")

EMBED(default_settings, "conf/sealwax.conf");
EMBED(system_settings, "system.conf"); /* made by conf/system.sed */
EMBED(default_policy, "conf/policy");

#define DOMAINS_LINE "\n#domains =\n"

/* `start` with our domains and any -o settings. */
static char *make_settings(const Cli *cli, const char *start, char **domains, GError **error)
{
    g_autoptr(GString) text = g_string_new(start);
    g_autofree char *list = g_strjoinv(", ", domains);
    g_autofree char *line = g_strdup_printf("\ndomains = %s\n", list);

    g_string_replace(text, DOMAINS_LINE, line, 1);
    for (char **override = (char **)cli->overrides->pdata; *override != NULL; override++)
        if (!assignment_append(text, cli->settings_path, *override, error))
            return NULL;
    return g_strdup(text->str);
}

static bool keep(const char *path)
{
    printf("kept     %s\n", path);
    return true;
}

static bool keep_settings(const Cli *cli, const char *path)
{
    if (cli->overrides->pdata[0] != NULL)
        cli_warn("%s exists, so the -o settings are not saved; add them there", path);
    return keep(path);
}

static bool write_new(const char *path, const char *content, mode_t mode, GError **error)
{
    if (g_file_test(path, G_FILE_TEST_EXISTS))
        return keep(path);
    if (!file_write_slice(path, slice_of_string(content), mode, error))
        return false;
    printf("wrote    %s\n", path);
    return true;
}

/* Refuses bad arguments before any file is written. */
static Settings *check_arguments(const Cli *cli, char **domains, GError **error)
{
    g_autofree char *list = g_strjoinv(" ", domains);
    g_autoptr(Settings) settings = settings_load(NULL, (char **)cli->overrides->pdata, error);
    g_autoptr(GError) cause = NULL;

    if (settings == NULL)
        return NULL;
    option_domains.clear(&settings->domains);
    if (!option_domains.parse(NULL, list, NULL, &settings->domains, &cause))
        return fail_null(error, ERROR_USAGE, "--domain: %s", cause->message);
    return g_steal_pointer(&settings);
}

/* A store's URI may hold a password, so then only the daemon's user may read the file. */
static bool open_to_readers(const char *path, mode_t mode, GError **error)
{
    g_autoptr(Settings) settings = settings_load(path, NULL, error);

    if (settings != NULL && store_location_is_uri(settings->store))
        return ownership_share(settings, path, error);
    return settings != NULL
        && (chmod(path, mode) == 0 || fail(error, ERROR_SYSTEM, "%s: %s", path, g_strerror(errno)));
}

/* A package brings a file that lacks only the domains. */
static bool complete_settings(const Cli *cli, const char *path, char **domains, GError **error)
{
    g_autoptr(Settings) old = settings_load(path, NULL, error);
    g_autofree char *start = old != NULL ? lines_load(path, error) : NULL;
    struct stat status;

    if (start == NULL)
        return false;
    if (old->domains[0] != NULL || strstr(start, DOMAINS_LINE) == NULL) {
        if (!g_strv_equal((const char *const *)old->domains, (const char *const *)domains))
            cli_warn("%s exists, so --domain has no effect; edit \"domains\" there", path);
        return keep_settings(cli, path);
    }

    g_autofree char *text = make_settings(cli, start, domains, error);

    if (text == NULL)
        return false;
    if (stat(path, &status) != 0)
        return fail(error, ERROR_SYSTEM, "%s: %s", path, g_strerror(errno));
    if (!file_write_slice(path, slice_of_string(text), 0600, error))
        return false;
    if (chown(path, status.st_uid, status.st_gid) != 0)
        cli_warn("%s has a new owner: %s", path, g_strerror(errno));
    printf("changed  %s\n", path);
    return open_to_readers(path, status.st_mode & ACCESSPERMS, error);
}

static bool write_settings(const Cli *cli, const char *path, char **domains, GError **error)
{
    if (domains == NULL && g_file_test(path, G_FILE_TEST_EXISTS))
        return keep_settings(cli, path);
    if (domains == NULL)
        return fail(error, ERROR_USAGE, "name your mail domain with --domain");

    g_autoptr(Settings) checked = check_arguments(cli, domains, error);

    if (checked == NULL)
        return false;
    if (g_mkdir_with_parents(cli->words[0], 0755) != 0)
        return fail(error, ERROR_SYSTEM, "cannot make %s: %s", cli->words[0], g_strerror(errno));
    if (g_file_test(path, G_FILE_TEST_EXISTS))
        return complete_settings(cli, path, checked->domains, error);

    g_autofree char *absolute = g_canonicalize_filename(path, NULL);
    bool for_system = strcmp(absolute, SETTINGS_DEFAULT_PATH) == 0;
    g_autofree char *text = make_settings(cli, for_system ? system_settings : default_settings,
                                          checked->domains, error);

    return text != NULL && write_new(path, text, 0600, error) && open_to_readers(path, 0644, error);
}

bool command_init(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    const GOptionEntry options[] = {
        {"domain", 'd', 0, G_OPTION_ARG_FILENAME_ARRAY, &domains, "One of our mail domains",
         "DOMAIN"},
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error) || !cli_gather(cli, &domains, 1, error))
        return false;
    g_free(cli->settings_path);
    cli->settings_path = g_build_filename(cli->words[0], "sealwax.conf", NULL);

    const Settings *settings =
        write_settings(cli, cli->settings_path, domains, error) ? cli_settings(cli, error) : NULL;

    if (settings != NULL)
        cli_print_warnings(settings->warnings);
    if (settings == NULL || !write_new(settings->policy, default_policy, 0644, error))
        return false;
    cli->store = ownership_create_store(settings, settings->store, error);
    if (cli->store == NULL)
        return false;
    printf("store    %s\n",
           store_location_is_uri(settings->store) ? "in PostgreSQL" : settings->store);
    printf("its key  %s (back it up: the private keys in the store are lost without it)\n",
           settings->store_key);

    g_autoptr(GError) cause = NULL;

    if (!ownership_make_socket_folder(settings, &cause))
        cli_warn("warning: the socket: %s; run this again once the MTA is installed, or change "
                 "\"socket\" and \"socket_group\"",
                 cause->message);
    return true;
}
