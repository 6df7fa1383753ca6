/* What `process` and `explain` share: an envelope from options, and the outcome in words. */
#pragma once

#include "cli/command.h"

typedef struct {
    char *from;
    char **to;
    char *login;
    gboolean inbound;
    gboolean json;
} TrialOptions;

/* clang-format off */
#define TRIAL_OPTIONS(trial) \
    {"from", 'f', 0, G_OPTION_ARG_FILENAME, &(trial)->from, "The sender", "ADDRESS"}, \
    {"to", 't', 0, G_OPTION_ARG_FILENAME_ARRAY, &(trial)->to, "A recipient", "ADDRESS"}, \
    OPTION_FLAG("inbound", &(trial)->inbound, "As from an untrusted client"), \
    OPTION_TEXT("login", &(trial)->login, "NAME", "As from this SASL user"), \
    OPTION_FLAG("json", &(trial)->json, "Report in JSON")
/* clang-format on */

void trial_options_clear(TrialOptions *trial);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TrialOptions, trial_options_clear)

/* Reads the command line. `options` includes TRIAL_OPTIONS(trial). */
Envelope *trial_parse(Cli *cli, const GOptionEntry *options, TrialOptions *trial, GError **error);

/* `files` has the name of each copy's file, or is NULL. */
void trial_report(const Outcome *outcome, const GPtrArray *files, bool as_json);
