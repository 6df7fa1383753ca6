/* The backup for --undo. Its values are escaped, since main.cf may be in any encoding. */
#include "admin/setup/backup.h"

#include "smime/base/file.h"

#include <errno.h>
#include <glib/gstdio.h>

#define RECORD "changes"
#define GROUP  "setup"

/* No other setting is taken back, and one may hold a password. */
static const char *const undone_settings[] = {
    "exit_stage", "reinject", "entry_reinject", "tls_reinject", "socket", "socket_group", NULL,
};

static char *get_text(GKeyFile *record, const char *group, const char *key)
{
    g_autofree char *value = g_key_file_get_value(record, group, key, NULL);

    return value != NULL ? g_strcompress(value) : NULL;
}

static void set_text(GKeyFile *record, const char *group, const char *key, const char *text)
{
    g_autofree char *value = text != NULL ? g_strescape(text, NULL) : NULL;

    if (value != NULL)
        g_key_file_set_value(record, group, key, value);
}

static bool read_record(SetupBackup *backup, GKeyFile *record)
{
    g_auto(GStrv) groups = g_key_file_get_groups(record, NULL);

    backup->settings_path = get_text(record, GROUP, "settings");
    backup->had_milter = g_key_file_get_boolean(record, GROUP, "had_milter", NULL);
    backup->had_exit = g_key_file_get_boolean(record, GROUP, "had_exit", NULL);
    backup->had_domains = g_key_file_get_boolean(record, GROUP, "had_domains", NULL);
    backup->had_daemon = g_key_file_get_boolean(record, GROUP, "had_daemon", NULL);
    for (size_t i = 0; i < FILE_COUNT; i++)
        backup->checksums[i] = get_text(record, GROUP, instance_file_names[i]);
    for (char **group = groups; *group != NULL; group++) {
        g_autofree char *section = get_text(record, *group, "section");
        g_autofree char *name = get_text(record, *group, "name");
        g_autofree char *before = get_text(record, *group, "before");
        g_autofree char *after = get_text(record, *group, "after");

        if (section != NULL && name != NULL)
            setup_changes_add(backup->changes, &(SetupChange){section, name, before, after});
        else if (strcmp(*group, GROUP) != 0)
            return false;
    }
    return backup->settings_path != NULL;
}

SetupBackup *backup_load(const PostfixInstance *postfix, GError **error)
{
    g_autoptr(SetupBackup) backup = g_new0(SetupBackup, 1);
    g_autoptr(GKeyFile) record = g_key_file_new();
    g_autoptr(GError) cause = NULL;

    backup->folder = g_build_filename(postfix->folder, "sealwax-setup", NULL);
    backup->changes = setup_changes_new();

    g_autofree char *path = g_build_filename(backup->folder, RECORD, NULL);

    backup->exists = g_key_file_load_from_file(record, path, G_KEY_FILE_NONE, &cause);
    if (g_error_matches(cause, G_FILE_ERROR, G_FILE_ERROR_NOENT))
        return g_steal_pointer(&backup);
    if (backup->exists && instance_files_read(backup->folder, &backup->original, &cause)
        && read_record(backup, record))
        return g_steal_pointer(&backup);
    return fail_null(error, ERROR_CONFIG, "cannot use the backup in %s: %s", backup->folder,
                     cause != NULL ? cause->message : "the file \"" RECORD "\" is damaged");
}

void backup_free(SetupBackup *backup)
{
    if (backup == NULL)
        return;
    instance_files_clear(&backup->original);
    for (size_t i = 0; i < FILE_COUNT; i++)
        g_free(backup->checksums[i]);
    g_ptr_array_unref(backup->changes);
    g_free(backup->settings_path);
    g_free(backup->folder);
    g_free(backup);
}

bool backup_is_unedited(const SetupBackup *backup, const InstanceFiles *files, InstanceFile which)
{
    g_autofree char *checksum =
        g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, files->content[which]);

    return g_strcmp0(checksum, backup->checksums[which]) == 0;
}

const SetupChange *backup_find(const SetupBackup *backup, const char *section, const char *name)
{
    for (size_t i = 0; i < backup->changes->len; i++) {
        const SetupChange *change = backup->changes->pdata[i];

        if (strcmp(change->section, section) == 0 && strcmp(change->name, name) == 0)
            return change;
    }
    return NULL;
}

void backup_add(SetupBackup *backup, const InstanceFiles *before, const InstanceFiles *after,
                const GPtrArray *changes)
{
    for (InstanceFile i = 0; i < FILE_COUNT; i++) {
        bool unedited = !backup->exists || backup_is_unedited(backup, before, i);

        if (!backup->exists)
            backup->original.content[i] = g_bytes_ref(before->content[i]);
        g_free(backup->checksums[i]);
        backup->checksums[i] =
            unedited ? g_compute_checksum_for_bytes(G_CHECKSUM_SHA256, after->content[i]) : NULL;
    }
    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];

        if (backup_find(backup, change->section, change->name) == NULL
            && (strcmp(change->section, SECTION_SETTINGS) != 0
                || g_strv_contains(undone_settings, change->name)))
            setup_changes_add(backup->changes, change);
    }
    backup->exists = true;
}

static char *format_record(const SetupBackup *backup)
{
    g_autoptr(GKeyFile) record = g_key_file_new();

    set_text(record, GROUP, "settings", backup->settings_path);
    g_key_file_set_boolean(record, GROUP, "had_milter", backup->had_milter);
    g_key_file_set_boolean(record, GROUP, "had_exit", backup->had_exit);
    g_key_file_set_boolean(record, GROUP, "had_domains", backup->had_domains);
    g_key_file_set_boolean(record, GROUP, "had_daemon", backup->had_daemon);
    for (size_t i = 0; i < FILE_COUNT; i++)
        set_text(record, GROUP, instance_file_names[i], backup->checksums[i]);
    for (size_t i = 0; i < backup->changes->len; i++) {
        const SetupChange *change = backup->changes->pdata[i];
        g_autofree char *group = g_strdup_printf("change %zu", i + 1);

        set_text(record, group, "section", change->section);
        set_text(record, group, "name", change->name);
        set_text(record, group, "before", change->before);
        set_text(record, group, "after", change->after);
    }
    return g_key_file_to_data(record, NULL, NULL);
}

/* NULL `content` removes the file. */
static bool put_file(const SetupBackup *backup, const char *name, GBytes *content, GError **error)
{
    g_autofree char *path = g_build_filename(backup->folder, name, NULL);
    g_autoptr(GBytes) present = content != NULL ? file_read(path, NULL) : NULL;

    if (content == NULL)
        return g_unlink(path) == 0 || errno == ENOENT
            || fail(error, ERROR_SYSTEM, "cannot remove %s: %s", path, g_strerror(errno));
    return (present != NULL && g_bytes_equal(present, content))
        || file_write_slice(path, slice_of_bytes(content), 0600, error);
}

/* The record is written last and removed first, so that it never stands without the files. */
bool backup_save(const SetupBackup *backup, GError **error)
{
    g_autofree char *text = format_record(backup);
    g_autoptr(GBytes) record = slice_copy(slice_of_string(text));

    if (backup->exists && g_mkdir(backup->folder, 0700) != 0 && errno != EEXIST)
        return fail(error, ERROR_SYSTEM, "cannot make %s: %s", backup->folder, g_strerror(errno));
    if (!backup->exists && !put_file(backup, RECORD, NULL, error))
        return false;
    for (size_t i = 0; i < FILE_COUNT; i++)
        if (!put_file(backup, instance_file_names[i],
                      backup->exists ? backup->original.content[i] : NULL, error))
            return false;
    if (backup->exists)
        return put_file(backup, RECORD, record, error);
    g_rmdir(backup->folder);
    return true;
}
