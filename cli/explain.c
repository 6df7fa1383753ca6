/* sealwax explain: what would happen to a plain message, and why. It changes nothing. */
#include "admin/explain.h"

#include "cli/commands.h"
#include "cli/dry_run.h"
#include "policy/apply.h"

bool command_explain(Cli *cli, GError **error)
{
    g_auto(DryRunOptions) given = {0};
    g_auto(GStrv) bcc = NULL;
    g_autofree char *subject = NULL;
    const GOptionEntry options[] = {
        DRY_RUN_OPTIONS(&given),
        OPTION_TEXTS("bcc", &bcc, "ADDRESS", "A recipient who is not in To"),
        OPTION_TEXT("subject", &subject, "TEXT", "The subject, to try a tag"),
        {0},
    };
    g_autoptr(Envelope) envelope = dry_run_parse(cli, options, &given, error);
    const Gateway *gateway = envelope != NULL ? cli_gateway_with_warnings(cli, error) : NULL;

    if (gateway == NULL)
        return false;
    for (size_t i = 0; bcc != NULL && bcc[i] != NULL; i++)
        envelope_add_recipient(envelope, bcc[i], NULL);
    envelope->dry_run = true;

    g_autoptr(Entity) message = explain_sample_message(given.from, given.to, subject);
    g_autoptr(Outcome) outcome = policy_apply(gateway, envelope, message);

    dry_run_print(outcome, NULL, given.json);
    return true;
}
