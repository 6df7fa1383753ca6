/* sealwax report: the mail exchanged with each partner domain, and what could be demanded of it. */
#include "cli/commands.h"
#include "cli/listing.h"
#include "policy/table/recommendations.h"

#include <stdio.h>

typedef struct {
    int days;
    int minimum;
    gboolean all;
    gboolean json;
} Query;

static json_t *describe(const Traffic *traffic)
{
    return json_pack("{s:s, s:o, s:I, s:I, s:I, s:I}", "direction",
                     traffic->outbound ? "out" : "in", "domain", listing_text(traffic->domain),
                     "accepted", (json_int_t)traffic->accepted, "signed",
                     (json_int_t)traffic->with_signature, "encrypted",
                     (json_int_t)traffic->encrypted, "refused", (json_int_t)traffic->refused);
}

static void suggest(json_t *suggestions, const Gateway *gateway, const Traffic *traffic)
{
    const Rule *current;
    g_autofree char *line = recommend_rule(gateway->table, gateway->settings, traffic, &current);

    if (line != NULL)
        json_array_append_new(
            suggestions,
            json_pack("{s:s, s:o, s:o, s:o}", "direction", traffic->outbound ? "out" : "in",
                      "domain", listing_text(traffic->domain), "line", listing_text(line),
                      "above_line", current->line > 0 ? json_integer(current->line) : json_null()));
}

static json_t *compile(const Gateway *gateway, const Query *query, const GPtrArray *sums,
                       int64_t first_day)
{
    json_t *domains = json_array();
    json_t *suggestions = json_array();
    json_int_t left_out = 0;
    json_int_t unattributed = 0;

    for (size_t i = 0; i < sums->len; i++) {
        const Traffic *traffic = sums->pdata[i];

        if (strcmp(traffic->domain, TRAFFIC_OTHERS) == 0) {
            unattributed += traffic->accepted + traffic->refused;
        } else if (query->all
                   || traffic->with_signature + traffic->encrypted + traffic->refused > 0) {
            json_array_append_new(domains, describe(traffic));
            if (traffic->accepted >= query->minimum)
                suggest(suggestions, gateway, traffic);
        } else {
            left_out++;
        }
    }
    return json_pack("{s:s, s:o, s:o, s:I, s:I}", "since",
                     timestamp_date(first_day * SECONDS_PER_DAY).text, "domains", domains,
                     "suggestions", suggestions, "left_out", left_out, "unattributed",
                     unattributed);
}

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
    Query query = {.days = 30, .minimum = 10};
    const GOptionEntry options[] = {
        {"days", 0, 0, G_OPTION_ARG_INT, &query.days, "Today and the days before (default: 30)",
         "N"},
        {"minimum", 0, 0, G_OPTION_ARG_INT, &query.minimum,
         "Suggest a line only after this much mail (default: 10)", "N"},
        OPTION_FLAG("all", &query.all, "Also list domains without S/MIME"),
        LISTING_JSON_OPTION(&query.json),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if (query.days < 1 || query.minimum < 1)
        return fail(error, ERROR_USAGE, "--days and --minimum start at 1");

    const Gateway *gateway = cli_gateway(cli, error);
    int64_t first_day = MAX(timestamp_now() / SECONDS_PER_DAY - query.days + 1, 0);
    g_autoptr(GPtrArray) sums =
        gateway != NULL ? traffic_sum(gateway->store, first_day, error) : NULL;

    if (sums == NULL)
        return false;
    if (gateway->settings->report_retention == 0)
        cli_warn("report_retention is 0, so nothing is counted");

    g_autoptr(json_t) report = compile(gateway, &query, sums, first_day);

    if (query.json)
        listing_print_json(report);
    else
        print_report(report, gateway->settings->policy);
    return true;
}
