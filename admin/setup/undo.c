/* Taking setup back. A file that was edited since keeps those edits, and loses only ours. */
#include "admin/ownership.h"
#include "admin/setup/daemon.h"
#include "admin/setup/site.h"

#include <string.h>

#define SCANNERS "sealwax_scan_milters"

static const char *now_of(const SetupSite *site, const SetupChange *change)
{
    return setup_config_get(site->config, change->section, change->name);
}

static bool was_edited(const SetupSite *site, const SetupChange *change)
{
    return change != NULL && g_strcmp0(now_of(site, change), change->after) != 0;
}

static bool is_added_service(const SetupSite *site, const char *section)
{
    const SetupChange *change = backup_find(site->backup, section, SERVICE_COLUMNS);

    return change != NULL && change->before == NULL;
}

/* A list of milters also changes with the scanners that it names. */
static bool keeps_edit(const SetupSite *site, const SetupChange *change)
{
    const char *now = now_of(site, change);

    if (g_str_has_prefix(change->name, "sealwax_") || is_added_service(site, change->section))
        return false;
    return was_edited(site, change)
        || (now != NULL && strstr(now, SCANNERS) != NULL
            && was_edited(site, backup_find(site->backup, SECTION_MAIN, SCANNERS)));
}

static void revert(const SetupSite *site, SetupConfig *wanted, const SetupChange *change)
{
    bool is_option =
        setup_section_is_service(change->section) && strcmp(change->name, SERVICE_COLUMNS) != 0;

    if (strcmp(change->section, SECTION_SETTINGS) == 0) {
        /* Without a working gateway to go back to, the ports stay: mail on hold names them. */
        if (site->backup->had_milter && site->backup->had_domains)
            setup_config_set(wanted, change->section, change->name, change->before);
    } else if (!keeps_edit(site, change)
               && (!is_option
                   || setup_config_get(wanted, change->section, SERVICE_COLUMNS) != NULL)) {
        setup_config_set(wanted, change->section, change->name, change->before);
    }
}

typedef struct {
    const SetupSite *site;
    const SetupConfig *wanted;
} UndoContext;

static gboolean expand_removed(const GMatchInfo *match, GString *result, void *pointer)
{
    const UndoContext *context = pointer;
    g_autofree char *reference = g_match_info_fetch(match, 0);
    g_autofree char *name = g_match_info_fetch(match, 1);
    const char *value = setup_config_get(context->site->config, SECTION_MAIN, name);

    if (setup_config_get(context->wanted, SECTION_MAIN, name) != NULL || value == NULL)
        g_string_append(result, reference);
    else if (strcmp(name, "sealwax_milter") != 0 || context->site->backup->had_milter)
        g_string_append(result, value);
    return false;
}

static char *replace_all(const char *pattern, const char *text, const char *replacement)
{
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_RAW, 0, NULL);

    return g_regex_replace_literal(regex, text, -1, 0, replacement, 0, NULL);
}

/* The administrator's value, without what it says about our parameters, transport and services. */
static char *without_sealwax(const UndoContext *context, const SetupEntry *entry)
{
    g_autoptr(GRegex) reference =
        g_regex_new("[$](?|(sealwax_\\w+)|[{(](sealwax_\\w+)[})])", G_REGEX_RAW, 0, NULL);
    g_autofree char *expanded = g_regex_replace_eval(reference, entry->value, -1, 0, 0,
                                                     expand_removed, (void *)context, NULL);
    g_autofree char *stripped = replace_all(
        "^sealwax:.*|\\w+:[{][^:]*forward[^:]*sealwax:\\S*?\\d( ?[}])+,?", expanded, "");

    if (strcmp(entry->name, "cleanup_service_name") == 0 && g_str_has_prefix(stripped, "sealwax-"))
        return g_strdup("cleanup");
    if (strcmp(stripped, entry->value) == 0)
        return g_steal_pointer(&stripped);

    g_autofree char *trimmed = replace_all("^[ ,]+|[ ,]+$", stripped, "");

    return replace_all("  +", trimmed, " ");
}

static void remove_references(const SetupSite *site, SetupConfig *wanted)
{
    for (size_t i = 0; i < wanted->entries->len; i++) {
        const SetupEntry *entry = wanted->entries->pdata[i];
        g_autofree char *value = without_sealwax(&(UndoContext){site, wanted}, entry);

        if (strcmp(entry->section, SECTION_SETTINGS) != 0)
            setup_config_set(wanted, entry->section, entry->name, value);
    }
}

static SetupConfig *plan_undo(const SetupSite *site)
{
    SetupConfig *wanted = setup_config_copy(site->config);

    for (size_t i = 0; i < site->backup->changes->len; i++)
        revert(site, wanted, site->backup->changes->pdata[i]);
    if (site->backup->had_exit)
        return wanted;
    remove_references(site, wanted);
    setup_config_set(wanted, SECTION_SETTINGS, "exit_stage", NULL);
    return wanted;
}

static bool is_unedited(const SetupSite *site, InstanceFile which)
{
    return backup_is_unedited(site->backup, &site->postfix->files, which);
}

static void report_edits(const SetupSite *site, const GPtrArray *changes)
{
    for (InstanceFile i = 0; i < FILE_COUNT; i++)
        if (!is_unedited(site, i))
            report_notice(site->reporter, "%s was edited after setup, and keeps those edits",
                          instance_file_names[i]);
    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];
        const SetupChange *ours = backup_find(site->backup, change->section, change->name);

        if (change->after == NULL && strcmp(change->section, SECTION_SETTINGS) != 0
            && strcmp(change->name, SCANNERS) != 0 && (ours == NULL || was_edited(site, ours)))
            report_notice(site->reporter,
                          "warning: this later edit goes with the exit stage: %s: %s = %s",
                          change->section, change->name, change->before);
    }
}

static bool prepare_files(const SetupSite *site, const SetupConfig *wanted, InstanceFiles *files,
                          GError **error)
{
    bool both_unedited = is_unedited(site, FILE_MAIN_CF) && is_unedited(site, FILE_MASTER_CF);

    if (!both_unedited && !instance_edit(site->postfix, wanted, files, site->reporter, error))
        return false;

    /* An edited main.cf can change a list of milters in master.cf, but not the reverse. */
    for (InstanceFile i = 0; i < FILE_COUNT; i++) {
        if (!is_unedited(site, i)
            || (i == FILE_MASTER_CF
                && was_edited(site, backup_find(site->backup, SECTION_MAIN, SCANNERS))))
            continue;
        g_bytes_unref(files->content[i]);
        files->content[i] = g_bytes_ref(site->backup->original.content[i]);
    }
    return true;
}

/*
 * A daemon is started if need be, since queued mail must pass the exit stage. If Postfix is not
 * going to call Sealwax, a broken daemon must not keep mail from flowing again.
 */
static bool disable_exit_stage(SetupSite *site, const SetupConfig *wanted, GError **error)
{
    g_autoptr(SetupConfig) interim = setup_config_copy(site->config);
    g_autoptr(GError) cause = NULL;

    setup_config_set(interim, SECTION_SETTINGS, "exit_stage",
                     setup_config_get(wanted, SECTION_SETTINGS, "exit_stage"));
    if (!site->had_settings
        || (site_write_settings(site, interim, &cause)
            && ((!site->postfix_ran && setup_daemon_find(site->settings) == 0)
                || site_update_daemon(site, &cause))))
        return true;
    if (site->backup->had_milter)
        return error_pass(error, &cause);
    report_notice(site->reporter, "warning: %s", cause->message);
    return true;
}

static bool restore_daemon(SetupSite *site, const SetupConfig *wanted, GError **error)
{
    const SetupBackup *backup = site->backup;

    if (site->settings == NULL)
        return true;
    if (!site_write_settings(site, wanted, error))
        return false;
    if (!backup->had_milter && !backup->had_daemon)
        return setup_daemon_stop(site->settings, site->reporter, error);
    return setup_daemon_find(site->daemon_settings) == 0 || site_update_daemon(site, error);
}

static bool check_request(const SetupSite *site, GError **error)
{
    const SetupBackup *backup = site->backup;

    if (!backup->exists)
        return fail(error, ERROR_NOT_FOUND, "there is nothing to undo: %s does not exist",
                    backup->folder);
    return strcmp(backup->settings_path, site->settings_path) == 0
        || is_same_file(backup->settings_path, site->settings_path)
        || fail(error, ERROR_USAGE, "this Postfix was set up with %s; name that file with -c",
                backup->settings_path);
}

bool setup_undo(const SetupRequest *request, GError **error)
{
    g_autoptr(SetupSite) site = site_open(request, error);

    if (site == NULL || !check_request(site, error))
        return false;

    g_autoptr(SetupConfig) wanted = plan_undo(site);
    g_autoptr(GPtrArray) changes = setup_config_compare(site->config, wanted);
    g_auto(InstanceFiles) files = {0};

    site_show_changes(site, changes);
    report_edits(site, changes);
    if (request->dry_run) {
        report_result(request->reporter, "this was a dry run, and changed nothing");
        return true;
    }
    if (!prepare_files(site, wanted, &files, error) || !disable_exit_stage(site, wanted, error)
        || !site_restore_postfix(site, &files, site->backup->had_exit, error))
        return false;
    site->backup->exists = false;
    if (!backup_save(site->backup, error) || !restore_daemon(site, wanted, error))
        return false;
    report_result(request->reporter, "setup is undone; the settings, the store and its keys stay");
    return true;
}
