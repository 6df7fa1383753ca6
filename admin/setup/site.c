/* Loading the site, showing changes, and the steps that are taken in both directions. */
#include "admin/setup/site.h"

#include "admin/init.h"
#include "admin/setup/daemon.h"
#include "admin/setup/programs.h"
#include "admin/setup/queue.h"
#include "admin/setup/reload.h"
#include "admin/setup/settings_text.h"
#include "policy/common/gateway.h"
#include "policy/settings/lines.h"

static bool load_settings(SetupSite *site, GError **error)
{
    const char *path = site->request->settings_path;

    if (path == NULL)
        path = site->backup->exists ? site->backup->settings_path : SETTINGS_DEFAULT_PATH;
    site->settings_path = g_canonicalize_filename(path, NULL);
    path = site->settings_path;
    site->had_settings = g_file_test(path, G_FILE_TEST_EXISTS);
    site->settings_text =
        site->had_settings ? lines_load(path, error) : g_strdup(init_default_settings(path));
    site->settings = settings_load(path, NULL, NULL);
    site->daemon_settings = settings_load(path, NULL, NULL);
    return site->settings_text != NULL
        && settings_text_read(site->config, path, site->settings_text, error);
}

SetupSite *site_open(const SetupRequest *request, GError **error)
{
    g_autoptr(SetupSite) site = g_new0(SetupSite, 1);

    site->request = request;
    site->reporter = request->reporter;
    site->postfix = instance_open(request->postfix_folder, error);
    site->backup = site->postfix != NULL ? backup_load(site->postfix, error) : NULL;
    if (site->backup == NULL)
        return NULL;
    site->postfix_ran = instance_master(site->postfix) != 0;
    site->config = setup_config_copy(site->postfix->config);
    return load_settings(site, error) ? g_steal_pointer(&site) : NULL;
}

void site_free(SetupSite *site)
{
    settings_free(site->daemon_settings);
    settings_free(site->settings);
    setup_config_free(site->config);
    g_free(site->settings_text);
    g_free(site->settings_path);
    backup_free(site->backup);
    instance_free(site->postfix);
    g_free(site);
}

/* A URI may hold a password. */
static void show_value(const SetupSite *site, const SetupChange *change, char sign,
                       const char *value)
{
    if (value == NULL)
        return;

    const char *scheme = strstr(value, "://");
    bool is_secret = strcmp(change->section, SECTION_SETTINGS) == 0
        && (scheme != NULL || g_str_has_suffix(change->name, "_proxy"))
        && strpbrk(value, "@?") != NULL;

    if (!setup_section_is_service(change->section))
        report_result(site->reporter, "  %c %s =%s%s", sign, change->name,
                      *value != '\0' ? " " : "", is_secret ? "(not shown)" : value);
    else if (strcmp(change->name, SERVICE_COLUMNS) == 0)
        report_result(site->reporter, "  %c %s %s", sign, change->section, value);
    else
        report_result(site->reporter, "  %c %s/%s =%s%s", sign, change->section, change->name,
                      *value != '\0' ? " " : "", value);
}

static bool adds_or_removes_service(const GPtrArray *changes, const char *section)
{
    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];

        if (strcmp(change->section, section) == 0 && strcmp(change->name, SERVICE_COLUMNS) == 0)
            return change->before == NULL || change->after == NULL;
    }
    return false;
}

/* Only a dry run lists the many options of a service that comes or goes as a whole. */
static void show_file(const SetupSite *site, const GPtrArray *changes, const char *name,
                      const char *path)
{
    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];
        const char *file = setup_section_is_service(change->section)
            ? instance_file_names[FILE_MASTER_CF]
            : change->section;

        if (strcmp(file, name) != 0
            || (!site->request->dry_run && strcmp(change->name, SERVICE_COLUMNS) != 0
                && adds_or_removes_service(changes, change->section)))
            continue;
        if (path != NULL)
            report_result(site->reporter, "%s:", g_steal_pointer(&path));
        show_value(site, change, '-', change->before);
        show_value(site, change, '+', change->after);
    }
}

void site_show_changes(const SetupSite *site, const GPtrArray *changes)
{
    if (changes->len == 0)
        report_result(site->reporter, "the settings and Postfix's files need no change");
    show_file(site, changes, SECTION_SETTINGS, site->settings_path);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        g_autofree char *path =
            g_build_filename(site->postfix->folder, instance_file_names[i], NULL);

        show_file(site, changes, instance_file_names[i], path);
    }
}

bool site_changes_postfix(const GPtrArray *changes)
{
    for (size_t i = 0; i < changes->len; i++)
        if (strcmp(((const SetupChange *)changes->pdata[i])->section, SECTION_SETTINGS) != 0)
            return true;
    return false;
}

bool site_write_settings(SetupSite *site, const SetupConfig *wanted, GError **error)
{
    g_autoptr(GPtrArray) changes = setup_config_compare(site->config, wanted);
    g_autoptr(GString) text = g_string_new(site->settings_text);
    g_autofree char *present = lines_load(site->settings_path, NULL);
    g_autofree char *target = realpath(site->settings_path, NULL);

    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];

        if (strcmp(change->section, SECTION_SETTINGS) == 0
            && !settings_text_set(text, change->name, change->after, error))
            return false;
    }
    if (g_strcmp0(present, text->str) != 0
        && !init_write_settings(target != NULL ? target : site->settings_path, text->str,
                                site->reporter, error))
        return false;
    settings_free(site->settings);
    site->settings = settings_load(site->settings_path, NULL, error);
    return site->settings != NULL;
}

/* A daemon that cannot load its files keeps the old ones, and says so only in its log. */
bool site_update_daemon(SetupSite *site, GError **error)
{
    Settings *settings = settings_load(site->settings_path, NULL, error);
    g_autoptr(Gateway) gateway = settings != NULL ? gateway_new(settings, error) : NULL;

    if (gateway == NULL
        || !setup_daemon_update(site->daemon_settings, gateway->settings, site->reporter, error))
        return false;
    settings_free(site->daemon_settings);
    site->daemon_settings = settings_load(site->settings_path, NULL, NULL);
    return true;
}

/* master(8) exits on a configuration that it cannot use. */
static bool resume_postfix(const SetupSite *site, GError **error)
{
    if (instance_master(site->postfix) != 0)
        return instance_reload(site->postfix, true, site->reporter, error);

    g_autofree char *output = instance_run(site->postfix, "postfix", WORDS("start"), error);

    return output != NULL;
}

bool site_restore_postfix(const SetupSite *site, const InstanceFiles *files, bool have_exit,
                          GError **error)
{
    if (!have_exit && instance_master(site->postfix) != 0)
        queue_drain(site->postfix, site->reporter);
    if (!instance_install(site->postfix, files, error))
        return false;
    report_result(site->reporter, "restored main.cf and master.cf in %s", site->postfix->folder);

    bool resumed = !site->postfix_ran || resume_postfix(site, error);

    if (!have_exit)
        queue_settle(site->postfix, site->reporter);
    return resumed;
}
