/* The default settings file, and warnings about its lines. */
#include "admin/settings_file.h"

#include "smime/base/spool.h"

#include <errno.h>
#include <unistd.h>

Settings *settings_file_load(const char *path, char *const *overrides, bool required,
                             GError **error)
{
    if (path == NULL && required && access(SETTINGS_DEFAULT_PATH, F_OK) != 0 && errno == ENOENT)
        return fail_null(
            error, ERROR_CONFIG,
            "there is no %s; name a settings file with -c, or make one with \"sealwax init\"",
            SETTINGS_DEFAULT_PATH);

    /* A user who may not read the host's settings can still run the commands that need none. */
    if (path == NULL && (required || access(SETTINGS_DEFAULT_PATH, R_OK) == 0))
        path = SETTINGS_DEFAULT_PATH;

    Settings *settings = settings_load(path, overrides, error);

    if (settings != NULL)
        spool_set_directory(settings->spool_directory);
    return settings;
}

void settings_file_report_warnings(const GPtrArray *warnings, Reporter reporter)
{
    for (size_t i = 0; i < warnings->len; i++) {
        const ConfigWarning *warning = warnings->pdata[i];

        report_notice(reporter, "warning: %s; %s", warning->text, warning->fix);
    }
}
