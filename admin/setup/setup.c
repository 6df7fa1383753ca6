/*
 * Applying the plan. With exit_stage = yes, mail that reaches no exit stage leaves in clear, so
 * that setting is the last to be switched on, and the first to be switched off again.
 */
#include "admin/setup/setup.h"

#include "admin/check/check.h"
#include "admin/init.h"
#include "admin/setup/authority.h"
#include "admin/setup/daemon.h"
#include "admin/setup/hosted.h"
#include "admin/setup/plan.h"
#include "admin/setup/programs.h"
#include "admin/setup/queue.h"
#include "admin/setup/reload.h"
#include "admin/setup/site.h"
#include "net/smtp.h"

#include <errno.h>
#include <unistd.h>

#define LISTEN_SECONDS 15

typedef struct {
    SetupSite *site;
    const SetupPlan *plan;
    const GPtrArray *changes;
    const SetupConfig *interim; /* the plan, with exit_stage as it was */
    InstanceFiles files;        /* the new ones, if Postfix changes */
    bool had_daemon;
    bool saved_backup;
    bool changed_postfix;
    bool reloaded_postfix;
} SetupRun;

static bool prepare_files(SetupRun *run, GError **error)
{
    const SetupSite *site = run->site;

    return !site_changes_postfix(run->changes)
        || instance_edit(site->postfix, run->plan->after, &run->files, site->reporter, error);
}

static bool write_settings(SetupRun *run, GError **error)
{
    SetupSite *site = run->site;

    return site_write_settings(site, run->interim, error)
        && init_create_files(site->settings, site->reporter, error)
        && hosted_make_secret(site->settings, site->reporter, error)
        && setup_authority(site->settings_path, site->reporter, error);
}

static bool start_daemon(SetupRun *run, GError **error)
{
    return site_update_daemon(run->site, error);
}

/* The site's own copy stays as it was, for a roll-back. */
static bool save_backup(SetupRun *run, GError **error)
{
    const SetupSite *site = run->site;
    const InstanceFiles *before = &site->postfix->files;

    if (run->changes->len == 0)
        return true;

    g_autoptr(SetupBackup) backup = backup_load(site->postfix, error);

    if (backup == NULL)
        return false;
    if (!backup->exists) {
        backup->had_milter = run->plan->had_milter;
        backup->had_exit = run->plan->had_exit;
        backup->had_domains = !run->plan->is_fresh;
        backup->had_daemon = run->had_daemon;
    }
    g_free(backup->settings_path);
    backup->settings_path = g_strdup(site->settings_path);
    backup_add(backup, before, site_changes_postfix(run->changes) ? &run->files : before,
               run->changes);
    run->saved_backup = true;
    return backup_save(backup, error);
}

static bool install_files(SetupRun *run, GError **error)
{
    const PostfixInstance *postfix = run->site->postfix;
    g_auto(InstanceFiles) present = {0};

    if (!site_changes_postfix(run->changes))
        return true;
    if (!instance_files_read(postfix->folder, &present, error))
        return false;
    for (size_t i = 0; i < FILE_COUNT; i++)
        if (!g_bytes_equal(present.content[i], postfix->files.content[i]))
            return fail(error, ERROR_SYSTEM, "%s was edited just now; run setup again",
                        instance_file_names[i]);
    run->changed_postfix = true;
    if (!instance_install(postfix, &run->files, error))
        return false;
    report_result(run->site->reporter, "changed  main.cf and master.cf; the old ones are in %s",
                  run->site->backup->folder);
    return true;
}

static bool wait_for_exit_stage(const SetupRun *run, GError **error)
{
    g_autofree char *endpoint = g_strdup_printf("127.0.0.1:%u", run->plan->ports[LISTENER_EXIT]);
    int64_t deadline = program_deadline(LISTEN_SECONDS);

    while (smtp_init(error)) {
        g_autoptr(GError) cause = NULL;
        g_autoptr(Smtp) smtp = smtp_connect(endpoint, "localhost", LISTEN_SECONDS, &cause);

        /* Postfix reports a milter that it cannot reach only at MAIL. */
        if (smtp != NULL && !smtp_command(smtp, "MAIL FROM:<>", &cause))
            return fail(error, ERROR_SYSTEM,
                        "the exit stage at %s takes no mail: %s; the mail log may say why",
                        endpoint, cause->message);
        if (smtp != NULL)
            return true;
        if (instance_master(run->site->postfix) == 0 || !program_wait(deadline))
            return fail(error, ERROR_SYSTEM,
                        "Postfix does not answer at %s: %s; the mail log may say why", endpoint,
                        cause->message);
    }
    return false;
}

/*
 * A session from before the reload does not feed the exit stage. That matters if its mail can have
 * a ticket: from its own call of Sealwax, or from an entry before the filter that is its client.
 */
static bool reload_postfix(SetupRun *run, GError **error)
{
    const SetupSite *site = run->site;
    bool end_sessions = run->plan->had_milter || run->plan->has_return_listener;

    if (!site->postfix_ran)
        return true;
    if (run->changed_postfix || !site->settings->exit_stage) {
        if (!instance_reload(site->postfix, end_sessions, site->reporter, error))
            return false;
        run->reloaded_postfix = true;
    }
    return wait_for_exit_stage(run, error);
}

static bool enable_exit_stage(SetupRun *run, GError **error)
{
    bool was_on = run->site->settings->exit_stage;

    return site_write_settings(run->site, run->plan->after, error)
        && (was_on || site_update_daemon(run->site, error));
}

static const char *member(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL ? text : "";
}

/* These are about the keys and the policy, which the old wiring would not make better. */
static bool concerns_wiring(const char *check)
{
    return !g_strv_contains(WORDS("rules", "clients", "system-roots", "identities", "ca", "anchors",
                                  "crls", "partners", "archive"),
                            check);
}

static bool report_check(const json_t *report, Reporter reporter)
{
    const json_t *notes = json_object_get(report, "notes");
    const json_t *findings = json_object_get(report, "findings");
    bool works = true;

    for (size_t i = 0; i < json_array_size(notes); i++) {
        const json_t *note = json_array_get(notes, i);

        report_result(reporter, "note: %s: %s", member(note, "check"), member(note, "text"));
    }
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        const char *severity = member(finding, "severity");

        report_result(reporter, "%s: %s: %s", severity, member(finding, "check"),
                      member(finding, "problem"));
        report_result(reporter, "  fix: %s", member(finding, "fix"));
        works =
            works && (strcmp(severity, "error") != 0 || !concerns_wiring(member(finding, "check")));
    }
    return works;
}

/* A filter learns that its session has been ended only by deferring a message: perhaps the probe.
 */
static json_t *run_check(const SetupRun *run)
{
    const SetupSite *site = run->site;
    G_GNUC_UNUSED g_autoptr(QueueRetry) retry =
        run->reloaded_postfix && run->plan->has_return_listener ? queue_retry_start(site->postfix)
                                                                : NULL;

    return check_run(&(CheckOptions){.settings_path = site->settings_path,
                                     .overrides = (char *[]){NULL},
                                     .postfix_folder = site->postfix->folder,
                                     .probe = true});
}

static bool check_site(SetupRun *run, GError **error)
{
    const SetupSite *site = run->site;

    if (!site->postfix_ran) {
        report_notice(site->reporter,
                      "Postfix is not running, so no test mail was sent; start it, and run "
                      "\"sealwax check --probe\"");
        return true;
    }

    g_autoptr(json_t) report = run_check(run);

    if (report_check(report, site->reporter))
        return true;
    queue_remove_probes(site->postfix, site->reporter);
    return fail(error, ERROR_CONFIG, "\"sealwax check --probe\" found the errors above");
}

static bool (*const steps[])(SetupRun *run, GError **error) = {
    write_settings, start_daemon,      save_backup, install_files,
    reload_postfix, enable_exit_stage, check_site,
};

/* If the daemon cannot be told, it is stopped: mail then waits, and does not leave in clear. */
static bool disable_exit_stage(SetupRun *run, GError **error)
{
    SetupSite *site = run->site;

    return !run->changed_postfix || run->plan->had_exit || !site->settings->exit_stage
        || (site_write_settings(site, run->interim, NULL) && site_update_daemon(site, NULL))
        || setup_daemon_stop(site->daemon_settings, site->reporter, error);
}

static bool restore_postfix(SetupRun *run, GError **error)
{
    const SetupSite *site = run->site;
    g_autoptr(GError) cause = NULL;

    if (run->changed_postfix
        && !site_restore_postfix(site, &site->postfix->files, run->plan->had_exit, &cause)
        && run->reloaded_postfix)
        return error_pass(error, &cause);
    if (cause != NULL)
        report_notice(site->reporter, "warning: %s", cause->message);
    return !run->saved_backup || backup_save(site->backup, error);
}

static bool restore_settings(SetupRun *run, GError **error)
{
    SetupSite *site = run->site;

    if (!run->had_daemon && site->settings != NULL
        && !setup_daemon_stop(site->settings, site->reporter, error))
        return false;
    if (!site->had_settings)
        return unlink(site->settings_path) == 0 || errno == ENOENT || errno == ENOTDIR
            || fail(error, ERROR_SYSTEM, "cannot remove %s: %s", site->settings_path,
                    g_strerror(errno));
    return site_write_settings(site, site->config, error)
        && (!run->had_daemon || site_update_daemon(site, error));
}

static void roll_back(SetupRun *run)
{
    Reporter reporter = run->site->reporter;
    g_autoptr(GError) error = NULL;

    if (run->changes->len == 0)
        return;
    if (disable_exit_stage(run, &error) && restore_postfix(run, &error)
        && restore_settings(run, &error))
        report_notice(reporter, "a step failed, so the changes are taken back");
    else
        report_notice(reporter,
                      "a step failed, and so did taking the changes back: %s; fix that, and run "
                      "\"sealwax setup --undo\"",
                      error->message);
}

static bool apply(SetupSite *site, const SetupPlan *plan, const GPtrArray *changes, GError **error)
{
    g_autoptr(SetupConfig) interim = setup_config_copy(plan->after);
    SetupRun run = {site, plan, changes, interim,
                    .had_daemon = setup_daemon_is_in_use(site->settings)};
    const char *exit_stage = setup_config_get(site->config, SECTION_SETTINGS, "exit_stage");

    setup_config_set(interim, SECTION_SETTINGS, "exit_stage", plan->had_exit ? exit_stage : NULL);
    if (access(site->postfix->folder, W_OK) != 0)
        return fail(error, ERROR_USAGE, "cannot change %s: %s; run setup as root",
                    site->postfix->folder, g_strerror(errno));

    bool prepared = prepare_files(&run, error);
    bool done = prepared;

    for (size_t i = 0; done && i < G_N_ELEMENTS(steps); i++)
        done = steps[i](&run, error);
    if (prepared && !done)
        roll_back(&run);
    instance_files_clear(&run.files);
    return done;
}

bool setup_run(const SetupRequest *request, GError **error)
{
    g_autoptr(SetupSite) site = site_open(request, error);

    if (site == NULL)
        return false;
    if (site->had_settings && site->settings == NULL)
        site->settings = settings_load(site->settings_path, NULL, error); /* for its error */
    if (site->had_settings && site->settings == NULL)
        return false;

    g_autoptr(SetupPlan) plan = plan_make(request, site->settings_path, site->config, error);

    if (plan == NULL)
        return false;

    g_autoptr(GPtrArray) changes = setup_config_compare(site->config, plan->after);

    site_show_changes(site, changes);
    if (!request->dry_run && !apply(site, plan, changes, error))
        return false;
    report_result(request->reporter,
                  request->dry_run ? "this was a dry run, and changed nothing"
                                   : "Sealwax is set up");
    return true;
}
