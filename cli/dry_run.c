/* What `process` and `explain` share. */
#include "cli/dry_run.h"

#include "cli/listing.h"

#include <stdio.h>

void trial_options_clear(TrialOptions *trial)
{
    g_free(trial->from);
    g_strfreev(trial->to);
    g_free(trial->login);
}

Envelope *trial_parse(Cli *cli, const GOptionEntry *options, TrialOptions *trial, GError **error)
{
    if (!cli_parse(cli, options, 0, ANY_NUMBER, error) || !cli_gather(cli, &trial->to, 0, error))
        return NULL;
    if (trial->from == NULL || trial->to == NULL) {
        cli_fail_usage(cli, error);
        return NULL;
    }
    if (trial->inbound && trial->login != NULL)
        return fail_null(error, ERROR_USAGE, "mail with a --login is never --inbound");

    Envelope *envelope = envelope_new(trial->from, NULL);

    for (char **to = trial->to; *to != NULL; to++)
        envelope_add_recipient(envelope, *to, NULL);
    envelope->trusted_client = !trial->inbound && trial->login == NULL;
    envelope->login = g_strdup(trial->login);
    envelope->explain = true;
    return envelope;
}

static json_t *describe_decision(const Outcome *outcome, const Decision *decision,
                                 const GPtrArray *files)
{
    const Rule *rule = decision->rule;
    json_t *record =
        json_pack("{s:o, s:o, s:o, s:b, s:b, s:o}", "recipient",
                  listing_text(recipient_name(decision->recipient)), "line",
                  rule != NULL && rule->line > 0 ? json_integer(rule->line) : json_null(), "rule",
                  listing_text(rule != NULL ? rule->text : NULL), "signed", decision->is_signed,
                  "encrypted", decision->is_encrypted, "notes", listing_texts(decision->notes));

    for (size_t i = 0; i < outcome->copies->len; i++) {
        if (!g_ptr_array_find(((Copy *)outcome->copies->pdata[i])->recipients, decision->recipient,
                              NULL))
            continue;
        json_object_set_new(record, "copy", json_integer((json_int_t)i + 1));
        if (files != NULL)
            json_object_set_new(record, "file", listing_text(files->pdata[i]));
    }
    return record;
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

void trial_report(const Outcome *outcome, const GPtrArray *files, bool as_json)
{
    g_autoptr(json_t) recipients = json_array();

    for (size_t i = 0; i < outcome->decision_count; i++)
        json_array_append_new(recipients,
                              describe_decision(outcome, &outcome->decisions[i], files));
    if (as_json) {
        g_autoptr(json_t) report =
            json_pack("{s:s, s:s?, s:o, s:o, s:O}", "action", action_name(outcome->action),
                      "status", outcome->status, "reason", listing_text(outcome->reason),
                      "quarantine", listing_text(outcome->quarantine), "recipients", recipients);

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
