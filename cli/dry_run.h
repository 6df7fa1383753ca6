/* What `process` and `explain` share: an envelope from options, and printing the outcome. */
#pragma once

#include "cli/command.h"

typedef struct {
    char *from;
    char **to;
    char *login;
    gboolean inbound;
    gboolean json;
} DryRunOptions;

/* clang-format off */
#define DRY_RUN_OPTIONS(given) \
    {"from", 'f', 0, G_OPTION_ARG_FILENAME, &(given)->from, "The sender", "ADDRESS"}, \
    {"to", 't', 0, G_OPTION_ARG_FILENAME_ARRAY, &(given)->to, "A recipient", "ADDRESS"}, \
    OPTION_FLAG("inbound", &(given)->inbound, "As from an untrusted client"), \
    OPTION_TEXT("login", &(given)->login, "NAME", "As from this SASL user"), \
    OPTION_FLAG("json", &(given)->json, "Report in JSON")
/* clang-format on */

void dry_run_options_clear(DryRunOptions *given);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(DryRunOptions, dry_run_options_clear)

/* Reads the command line. `options` includes DRY_RUN_OPTIONS(trial). */
Envelope *dry_run_parse(Cli *cli, const GOptionEntry *options, DryRunOptions *given,
                        GError **error);

/* `files` has the name of each copy's file, or is NULL. */
void dry_run_print(const Outcome *outcome, const GPtrArray *files, bool as_json);
