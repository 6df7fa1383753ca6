/* sealwax explain: what would happen to a plain message, and why. It changes nothing. */
#include "admin/explain.h"

#include "cli/commands.h"
#include "cli/dry_run.h"
#include "policy/apply.h"
#include "policy/common/final_recipient.h"

static void warn_of_assumptions(const Settings *settings, const Outcome *outcome, bool has_login)
{
    bool may_be_alias = false;

    for (size_t i = 0; i < outcome->decision_count; i++)
        may_be_alias |= recipient_is_internal(settings, outcome->decisions[i].recipient);
    if (may_be_alias && settings->exit_stage)
        cli_warn("aliases are not expanded here; to see what the exit does, name their targets");
    if (outcome->direction == DIRECTION_OUT && !has_login && outcome->author != NULL
        && !settings_is_our_domain(settings, address_domain(outcome->author)) && may_be_alias)
        cli_warn("this is mail from a trusted client; for mail from outside, add --inbound");
}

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
    warn_of_assumptions(gateway->settings, outcome, given.login != NULL);
    return true;
}
