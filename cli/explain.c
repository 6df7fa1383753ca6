/* sealwax explain: what would happen to a plain message, and why. It changes nothing. */
#include "cli/commands.h"
#include "cli/dry_run.h"
#include "policy/apply.h"

static Entity *make_sample(const TrialOptions *trial, const char *subject)
{
    Entity *message = entity_new(header_new(), body_new());
    g_autofree char *to = g_strjoinv(", ", trial->to);

    header_add_text(message->header, "From", trial->from);
    header_add_text(message->header, "To", to);
    header_add_text(message->header, "Subject", subject != NULL ? subject : "Sample");
    body_add_printf(message->body, "Sample.\r\n");
    return message;
}

bool command_explain(Cli *cli, GError **error)
{
    g_auto(TrialOptions) trial = {0};
    g_auto(GStrv) bcc = NULL;
    g_autofree char *subject = NULL;
    const GOptionEntry options[] = {
        TRIAL_OPTIONS(&trial),
        OPTION_TEXTS("bcc", &bcc, "ADDRESS", "A recipient who is not in To"),
        OPTION_TEXT("subject", &subject, "TEXT", "The subject, to try a tag"),
        {0},
    };
    g_autoptr(Envelope) envelope = trial_parse(cli, options, &trial, error);
    const Gateway *gateway = envelope != NULL ? cli_gateway_with_warnings(cli, error) : NULL;

    if (gateway == NULL)
        return false;
    for (size_t i = 0; bcc != NULL && bcc[i] != NULL; i++)
        envelope_add_recipient(envelope, bcc[i], NULL);
    envelope->dry_run = true;

    g_autoptr(Entity) message = make_sample(&trial, subject);
    g_autoptr(Outcome) outcome = policy_apply(gateway, envelope, message);

    trial_report(outcome, NULL, trial.json);
    return true;
}
