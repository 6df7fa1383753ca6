/*
 * Reads "name = value" lines into a table of options, and writes them so that they read back the
 * same. The last assignment of a name wins. Reading fails with ERROR_CONFIG, naming the file and
 * the line. A value that no file can hold is ERROR_USAGE.
 */
#pragma once

#include "policy/settings/lines.h"
#include "policy/settings/option.h"

/* Sets `record` from a file, if `path` is not NULL, and then from "name=value" `overrides`. */
bool assignments_read(OptionTable table, const char *path, char *const *overrides,
                      const char *folder, void *record, GPtrArray *warnings, GError **error);

/*
 * Appends a valid "name=value" override to the `text` of the file at `path`, and comments out the
 * lines that it replaces. Fails if a file cannot hold the value.
 */
bool assignment_append(GString *text, const char *path, const char *override, GError **error);
