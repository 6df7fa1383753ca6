/* sealwax report. */
#include "admin/report.h"

#include "cli/commands.h"
#include "cli/listing.h"

#include <stdio.h>

static void print_suggestions(const json_t *suggestions, const char *policy)
{
    if (json_array_size(suggestions) > 0)
        printf("\nAll the mail counted for these domains would pass these lines in %s:\n\n",
               policy);
    for (size_t i = 0; i < json_array_size(suggestions); i++) {
        const json_t *suggestion = json_array_get(suggestions, i);
        json_int_t above = json_integer_value(json_object_get(suggestion, "above_line"));

        printf("%s", listing_member(suggestion, "line"));
        if (above > 0)
            printf("  # above line %" JSON_INTEGER_FORMAT, above);
        putchar('\n');
    }
}

static void print_report(const json_t *report, const char *policy)
{
    static const char *const columns[] = {"direction", "domain",  "accepted", "signed",
                                          "encrypted", "refused", NULL};
    json_int_t left_out = json_integer_value(json_object_get(report, "left_out"));
    json_int_t unattributed = json_integer_value(json_object_get(report, "unattributed"));

    printf("Mail since %s, counted once for each recipient:\n\n", listing_member(report, "since"));
    listing_print(json_object_get(report, "domains"), columns, false);
    if (left_out > 0)
        printf("\nRows without S/MIME, which --all shows: %" JSON_INTEGER_FORMAT "\n", left_out);
    if (unattributed > 0)
        printf("\nThere were too many domains to tell apart, so these counts may be too low."
               " Without a domain: %" JSON_INTEGER_FORMAT "\n",
               unattributed);
    print_suggestions(json_object_get(report, "suggestions"), policy);
}

bool command_report(Cli *cli, GError **error)
{
    ReportQuery query = {.days = 30, .minimum = 10};
    gboolean all = false;
    gboolean as_json = false;
    const GOptionEntry options[] = {
        {"days", 0, 0, G_OPTION_ARG_INT, &query.days, "Today and the days before (default: 30)",
         "N"},
        {"minimum", 0, 0, G_OPTION_ARG_INT, &query.minimum,
         "Suggest a line only after this much mail (default: 10)", "N"},
        OPTION_FLAG("all", &all, "Also list domains without S/MIME"),
        LISTING_JSON_OPTION(&as_json),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if (query.days < 1 || query.minimum < 1)
        return fail(error, ERROR_USAGE, "--days and --minimum start at 1");
    query.all = all;

    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(json_t) report = gateway != NULL ? traffic_report(gateway, &query, error) : NULL;

    if (report == NULL)
        return false;
    if (gateway->settings->report_retention == 0)
        cli_warn("report_retention is 0, so nothing is counted");
    if (as_json)
        listing_print_json(report);
    else
        print_report(report, gateway->settings->policy);
    return true;
}
