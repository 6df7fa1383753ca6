/*
 * A new installation: the settings file, the policy table and the store. It changes no value that
 * is set, so it is safe to run again. Bad arguments fail before any file is written.
 */
#pragma once

#include "admin/reporter.h"

typedef struct {
    const char *folder;
    char **domains;         /* may be NULL if the folder has a settings file */
    char *const *overrides; /* "name=value" to save in a new file, and then NULL */
    Reporter reporter;
} InitRequest;

bool init_installation(const InitRequest *request, GError **error);
