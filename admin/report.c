/* The traffic counts as JSON, with the policy lines that they suggest. */
#include "admin/report.h"

#include "policy/table/recommendations.h"

static json_t *traffic_to_json(const Traffic *traffic)
{
    return json_pack("{s:s, s:o, s:I, s:I, s:I, s:I}", "direction",
                     traffic->outbound ? "out" : "in", "domain", text_to_json(traffic->domain),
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
                      "domain", text_to_json(traffic->domain), "line", text_to_json(line),
                      "above_line", current->line > 0 ? json_integer(current->line) : json_null()));
}

static json_t *compile(const Gateway *gateway, const ReportQuery *query, const GPtrArray *sums,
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
            json_array_append_new(domains, traffic_to_json(traffic));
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

json_t *traffic_report(const Gateway *gateway, const ReportQuery *query, GError **error)
{
    int64_t first_day = MAX(timestamp_now() / SECONDS_PER_DAY - query->days + 1, 0);
    g_autoptr(GPtrArray) sums = traffic_sum(gateway->store, first_day, error);

    return sums != NULL ? compile(gateway, query, sums, first_day) : NULL;
}
