/* sealwax est sync. */
#include "admin/est.h"
#include "cli/commands.h"
#include "cli/listing.h"

#include <stdio.h>
#include <sysexits.h>

typedef struct {
    gboolean dry_run;
    gboolean as_json;
    json_t *steps;
    size_t counts[STEP_FAILED + 1];
} SyncReport;

static const char *result_name(const SyncReport *report, SyncStepResult result)
{
    return report->dry_run && result == STEP_DONE ? "to do" : sync_step_result_name(result);
}

static void report_step(void *context, const SyncStep *step)
{
    SyncReport *report = context;
    const char *result = result_name(report, step->result);

    report->counts[step->result]++;
    if (report->as_json) {
        json_array_append_new(report->steps, sync_step_to_json(step, result));
    } else if (step->result != STEP_UNCHANGED && step->result != STEP_FAILED) {
        printf("%s, %s: %s\n", step->what, step->source, result);
        for (size_t i = 0; i < step->lines->len; i++)
            printf("  %s\n", (const char *)step->lines->pdata[i]);
    }
    for (size_t i = 0; step->result == STEP_FAILED && i < step->lines->len; i++)
        cli_warn("%s: %s", step->what, (const char *)step->lines->pdata[i]);
}

static void print_totals(const SyncReport *report)
{
    printf("%zu %s", report->counts[STEP_DONE], result_name(report, STEP_DONE));
    for (SyncStepResult result = STEP_UNCHANGED; result <= STEP_FAILED; result++)
        if (report->counts[result] > 0)
            printf(", %zu %s", report->counts[result], sync_step_result_name(result));
    puts(report->dry_run ? "; this was a dry run" : "");
}

bool command_est_sync(Cli *cli, GError **error)
{
    g_autoptr(json_t) steps = json_array();
    SyncReport report = {.steps = steps};
    const GOptionEntry options[] = {
        {"dry-run", 'n', 0, G_OPTION_ARG_NONE, &report.dry_run,
         "Say what would change, and change nothing", NULL},
        LISTING_JSON_OPTION(&report.as_json),
        {0},
    };
    const Gateway *gateway =
        cli_parse(cli, options, 0, ANY_NUMBER, error) ? cli_gateway(cli, error) : NULL;

    if (gateway == NULL)
        return false;

    const SyncRequest request = {
        gateway->store, &gateway->settings->issuer,         gateway->enroller,
        report.dry_run, cli->count > 0 ? cli->words : NULL, report_step,
        &report};

    if (!est_sync(&request, error))
        return false;
    if (report.as_json)
        listing_print_json(steps);
    else
        print_totals(&report);
    if (report.counts[STEP_FAILED] > 0)
        cli->status = EX_TEMPFAIL;
    else if (report.counts[STEP_REFUSED] > 0)
        cli->status = EXIT_NEGATIVE;
    return true;
}
