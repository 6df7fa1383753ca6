/*
 * The server that setup and --undo work on, and the steps that both take. Each step fails as the
 * module does that it calls.
 */
#pragma once

#include "admin/setup/backup.h"
#include "admin/setup/setup.h"
#include "policy/settings/settings.h"

typedef struct {
    const SetupRequest *request;
    Reporter reporter;
    PostfixInstance *postfix;
    bool postfix_ran; /* at the start */
    SetupBackup *backup;

    char *settings_path;
    bool had_settings;
    char *settings_text; /* at the start, or else the text of a new file */
    SetupConfig *config; /* all three files at the start */

    Settings *settings;        /* as the file is now; NULL if it is missing or wrong */
    Settings *daemon_settings; /* as a daemon last got them; or NULL */
} SetupSite;

SetupSite *site_open(const SetupRequest *request, GError **error);
void site_free(SetupSite *site);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SetupSite, site_free)

/* `changes` is of SetupChange. */
void site_show_changes(const SetupSite *site, const GPtrArray *changes);
bool site_changes_postfix(const GPtrArray *changes);

/* Writes `settings_text` with the values of `wanted`, if the file differs. */
bool site_write_settings(SetupSite *site, const SetupConfig *wanted, GError **error);

/* Starts, reloads or restarts the daemon. */
bool site_update_daemon(SetupSite *site, GError **error);

/* Puts back earlier files. Unless they `have_exit`, it also deals with mail for the exit stage. */
bool site_restore_postfix(const SetupSite *site, const InstanceFiles *files, bool have_exit,
                          GError **error);
