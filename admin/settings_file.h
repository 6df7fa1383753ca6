/* Finding and loading the settings file. A missing or wrong file is ERROR_CONFIG. */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"

/*
 * A NULL `path` is SETTINGS_DEFAULT_PATH. Unless that file is `required`, the defaults are used
 * when it cannot be read. Also sets the process's spool folder.
 */
Settings *settings_file_load(const char *path, char *const *overrides, bool required,
                             GError **error);

void settings_file_report_warnings(const GPtrArray *warnings, Reporter reporter);
