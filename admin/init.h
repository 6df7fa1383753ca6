/*
 * A new installation: the settings file, the policy table and the store. It changes no value that
 * is set, so it is safe to run again. Bad arguments fail before any file is written.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"

typedef struct {
    const char *folder;
    char **domains;         /* may be NULL if the folder has a settings file */
    char *const *overrides; /* "name=value" to save in a new file, and then NULL */
    Reporter reporter;
} InitRequest;

bool init_installation(const InitRequest *request, GError **error);

/* Its steps. The first gives the text with which a new settings file at `path` starts. */
const char *init_default_settings(const char *path);
bool init_write_settings(const char *path, const char *text, Reporter reporter, GError **error);
bool init_create_files(const Settings *settings, Reporter reporter, GError **error);
