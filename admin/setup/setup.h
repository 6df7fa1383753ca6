/*
 * From an installed package to a running gateway: settings, CA, daemon and Postfix's two stages. It
 * reports its changes before it makes them, and a second run changes nothing. What cannot be wired
 * safely is ERROR_CONFIG, with nothing changed. If a later step fails, the earlier ones are taken
 * back. The store and its keys are never removed.
 */
#pragma once

#include "admin/reporter.h"

/* The options for hosted mail, as they were given. NULL keeps what an earlier run has set. */
typedef struct {
    char *service;
    char *tenant;
    char *routing;
    char *networks;
    char *mx;
    char *ca_file;
    char *cert_file;
    char *key_file;
} HostedRequest;

/* A list ends with NULL. Only `overrides` and `reporter` are needed. */
typedef struct {
    const char *settings_path;
    char *const *overrides; /* "name=value", to be saved in the settings */
    char **domains;
    const char *issuer;
    const char *postfix_folder;
    char **dkim_milters; /* the sockets of DKIM signers whose names do not tell */
    HostedRequest hosted;
    bool dry_run;
    Reporter reporter;
} SetupRequest;

bool setup_run(const SetupRequest *request, GError **error);

/* Restores the MTA's files, except for what the administrator has changed in them since. */
bool setup_undo(const SetupRequest *request, GError **error);
