/* What `process` and `explain` share. */
#include "cli/dry_run.h"

#include "admin/explain.h"
#include "cli/listing.h"

#include <stdio.h>

void dry_run_options_clear(DryRunOptions *given)
{
    g_free(given->from);
    g_strfreev(given->to);
    g_free(given->login);
}

/* An MTA could present either, so they are no errors. */
static void warn_of_odd_recipient(const char *text)
{
    const char *comma = strchr(text, ',');

    if (strchr(text, '@') == NULL && g_file_test(text, G_FILE_TEST_IS_REGULAR))
        cli_warn("\"%s\" counts as a recipient, not as a file", text);
    else if (comma != NULL && strchr(text, '@') != strrchr(text, '@'))
        cli_warn("\"%s\" counts as one recipient; separate several with blanks", text);
}

Envelope *dry_run_parse(Cli *cli, const GOptionEntry *options, DryRunOptions *given, GError **error)
{
    if (!cli_parse(cli, options, 0, ANY_NUMBER, error) || !cli_gather(cli, &given->to, 0, error))
        return NULL;
    if (given->from == NULL || given->to == NULL) {
        cli_fail_usage(cli, error);
        return NULL;
    }
    if (given->inbound && given->login != NULL)
        return fail_null(error, ERROR_USAGE, "mail with a --login is never --inbound");

    Envelope *envelope = envelope_new(given->from, NULL);

    for (char **to = given->to; *to != NULL; to++) {
        warn_of_odd_recipient(*to);
        envelope_add_recipient(envelope, *to, NULL);
    }
    envelope->trusted_client = !given->inbound && given->login == NULL;
    envelope->login = g_strdup(given->login);
    envelope->explain = true;
    return envelope;
}

static void print_decision(const Outcome *outcome, const Decision *decision, const json_t *record)
{
    printf("%s\n", listing_member(record, "recipient"));
    if (listing_member(record, "rule") != NULL)
        printf("  policy line %u: %s\n", decision->rule->line, listing_member(record, "rule"));
    else if (decision->rule != NULL)
        printf("  no policy line matches, so the defaults hold\n");
    for (size_t i = 0; i < decision->notes->len; i++)
        printf("  %s\n", (const char *)decision->notes->pdata[i]);
    if (listing_member(record, "file") != NULL)
        printf("  file: %s\n", listing_member(record, "file"));
    else if (outcome->copies->len > 1)
        printf("  copy %lld of %u\n", json_integer_value(json_object_get(record, "copy")),
               outcome->copies->len);
}

void dry_run_print(const Outcome *outcome, const GPtrArray *files, bool as_json)
{
    g_autoptr(json_t) report = outcome_to_json(outcome, files);
    const json_t *recipients = json_object_get(report, "recipients");

    if (as_json) {
        listing_print_json(report);
        return;
    }
    for (size_t i = 0; i < outcome->decision_count; i++)
        print_decision(outcome, &outcome->decisions[i], json_array_get(recipients, i));
    if (outcome->action != ACTION_ACCEPT)
        printf("%s: %s %s\n", action_name(outcome->action), outcome->status, outcome->reason);
    else
        printf("%s\n", outcome->quarantine != NULL ? "quarantine" : "accept");
}
