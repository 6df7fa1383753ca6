/* sealwax check. */
#include "admin/check/check.h"

#include "cli/commands.h"
#include "cli/listing.h"

#include <stdio.h>

static void print_report(const json_t *report)
{
    const json_t *notes = json_object_get(report, "notes");
    const json_t *findings = json_object_get(report, "findings");
    size_t errors = 0;

    for (size_t i = 0; i < json_array_size(notes); i++) {
        const json_t *note = json_array_get(notes, i);

        printf("note: %s: %s\n", listing_member(note, "check"), listing_member(note, "text"));
    }
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        const char *severity = listing_member(finding, "severity");

        printf("%s: %s: %s\n  fix: %s\n", severity, listing_member(finding, "check"),
               listing_member(finding, "problem"), listing_member(finding, "fix"));
        errors += strcmp(severity, "error") == 0;
    }

    size_t warnings = json_array_size(findings) - errors;

    printf("%zu error%s, %zu warning%s\n", errors, errors == 1 ? "" : "s", warnings,
           warnings == 1 ? "" : "s");
}

bool command_check(Cli *cli, GError **error)
{
    g_autofree char *postfix = NULL;
    g_autofree char *sendmail = NULL;
    gboolean no_mta = false;
    gboolean probe = false;
    gboolean as_json = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("postfix", &postfix, "DIR", "The folder of Postfix's main.cf and master.cf"),
        OPTION_TEXT("mta-config", &postfix, "DIR", "The same, as setup calls it"),
        OPTION_TEXT("sendmail", &sendmail, "FILE", "Sendmail's .cf file"),
        OPTION_FLAG("no-mta", &no_mta, "The MTA is on another host"),
        OPTION_FLAG("probe", &probe, "Also send test mail through the MTA; none is delivered"),
        LISTING_JSON_OPTION(&as_json),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if ((postfix != NULL) + (sendmail != NULL) + no_mta > 1)
        return fail(error, ERROR_USAGE, "give only one of --postfix, --sendmail and --no-mta");
    if (probe && no_mta)
        return fail(error, ERROR_USAGE, "--probe needs the MTA on this host, so not --no-mta");

    g_autoptr(json_t) report = check_run(&(CheckOptions){
        cli->settings_path, (char **)cli->overrides->pdata, postfix, sendmail, no_mta, probe});

    if (as_json)
        listing_print_json(report);
    else
        print_report(report);
    cli->status = json_is_true(json_object_get(report, "ok")) ? EXIT_SUCCESS : EXIT_NEGATIVE;
    return true;
}
