/*
 * Checking a message's limits, choosing its direction, and applying the policy for that direction.
 */
#include "policy/apply.h"
#include "policy/common/hosted.h"
#include "policy/inbound/inbound.h"
#include "policy/outbound/outbound.h"
#include "policy/stages.h"
#include "smime/mime/mailboxes.h"

/*
 * A message over one of these limits is refused before its content is parsed, whatever the policy.
 */
static bool check_limits(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                         Outcome *outcome)
{
    int64_t limit = gateway->settings->message_size_limit;
    g_autoptr(GError) cause = NULL;

    if (envelope->recipients->len > RECIPIENTS_MAX)
        outcome_refuse(outcome, "5.5.3",
                       "the message is over the S/MIME gateway's limit of %d recipients",
                       RECIPIENTS_MAX);
    else if (body_size(message->body) > (uint64_t)limit)
        outcome_refuse(
            outcome, "5.3.4",
            "the message is over the S/MIME gateway's message_size_limit of %" G_GINT64_FORMAT
            " bytes",
            limit);
    else if (!header_check(message->header, &cause))
        outcome_refuse(outcome, "5.3.4", "%s", cause->message);
    return outcome->action == ACTION_ACCEPT;
}

static bool apply_stage(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                        Outcome *outcome, GError **error)
{
    if (stage_is_exit(envelope->stage))
        return exit_apply(gateway, envelope, message, outcome, error);
    if (envelope->stage == STAGE_ENTRY)
        return entry_apply(gateway, envelope, message, outcome, error);
    return outcome->direction == DIRECTION_OUT
        ? outbound_apply(gateway, envelope, message, NULL, outcome, error)
        : inbound_apply(gateway, envelope, message, outcome, error);
}

/* Sender spoofing: the client decides the direction, and never the From field. */
static Direction choose_direction(const Envelope *envelope)
{
    return envelope->trusted_client || envelope->login != NULL ? DIRECTION_OUT : DIRECTION_IN;
}

Outcome *policy_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message)
{
    Outcome *outcome = outcome_new(envelope);
    Envelope proven = *envelope;
    g_autoptr(Entity) copy = entity_copy(message);
    g_autoptr(GError) error = NULL;
    bool admitted = check_limits(gateway, envelope, message, outcome)
        && hosted_admit(gateway, &proven, copy, outcome);

    outcome->direction = choose_direction(&proven);
    if (admitted) {
        outcome->author = mailboxes_author(copy->header, NULL);
        if (!apply_stage(gateway, &proven, copy, outcome, &error))
            outcome_fail(outcome, error);
    } else if (stage_is_exit(envelope->stage)) {
        exit_hold_rejected(gateway, envelope, copy, outcome);
    }
    hosted_finish(gateway, envelope, outcome);
    return outcome;
}
