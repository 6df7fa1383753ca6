/*
 * What --undo needs, in the folder sealwax-setup beside main.cf: Postfix's files from before the
 * first run, and each value that a run has changed. A later run only adds to it. A file that cannot
 * be written is ERROR_SYSTEM, and a damaged one ERROR_CONFIG.
 */
#pragma once

#include "admin/setup/instance.h"

typedef struct {
    char *folder;
    bool exists;
    InstanceFiles original;

    /* Of each file as setup left it. Empty once the administrator has edited it between runs. */
    char *checksums[FILE_COUNT];
    GPtrArray *changes; /* of SetupChange: the first of each value */
    char *settings_path;

    bool had_milter; /* these are from before the first run */
    bool had_exit;
    bool had_daemon;
    bool had_domains;
} SetupBackup;

SetupBackup *backup_load(const PostfixInstance *postfix,
                         GError **error); /* empty if there is none */
void backup_free(SetupBackup *backup);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SetupBackup, backup_free)

/* Adds a run that turns the files `before` into `after`, by these changes. */
void backup_add(SetupBackup *backup, const InstanceFiles *before, const InstanceFiles *after,
                const GPtrArray *changes);

bool backup_is_unedited(const SetupBackup *backup, const InstanceFiles *files, InstanceFile which);
const SetupChange *backup_find(const SetupBackup *backup, const char *section, const char *name);

/* Writes it, or removes its folder unless it `exists`. */
bool backup_save(const SetupBackup *backup, GError **error);
