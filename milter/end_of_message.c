/*
 * Applying the policy at the end of a message. The order of the steps keeps mail from being lost or
 * half changed:
 *
 *   1. The outcome and its edits are computed, while nothing has happened yet.
 *   2. The split copies are sent, and each is added to the record of sent copies.
 *   3. The edits go to the MTA, which drops them unless we then accept.
 *   4. The copies are removed from that record, and we accept.
 *
 * A failure at any step defers the original.
 */
#include "milter/end_of_message.h"
#include "policy/acme_challenge.h"
#include "policy/apply.h"
#include "policy/stages.h"

#include "milter/edits.h"
#include "milter/message_log.h"
#include "milter/probe.h"
#include "milter/reinject.h"
#include "milter/split.h"
#include "milter/watchdog.h"

static bool check_all_recipients_covered(const Outcome *outcome, const Envelope *envelope,
                                         GError **error)
{
    size_t count = 0;

    for (size_t i = 0; i < outcome->copies->len; i++)
        count += ((const Copy *)outcome->copies->pdata[i])->recipients->len;
    return (outcome->copies->len > 0 && count == envelope->recipients->len)
        || fail(error, ERROR_SYSTEM, "the policy gave copies to %zu of %u recipients", count,
                envelope->recipients->len);
}

/* Recipients whose copy has been sent are removed, and under a redirect the others too. */
static bool edit_envelope(SMFICTX *context, const Envelope *envelope, const SplitDelivery *split,
                          const Outcome *outcome, GError **error)
{
    g_autofree char **removed = split_list_removed(split, outcome);

    return edits_remove_recipients(context, removed, error)
        && (outcome->redirect == NULL || edits_add_recipient(context, outcome->redirect, error))
        && (outcome->dsn_return == NULL || envelope_has_null_sender(envelope)
            || edits_set_sender_parameter(context, envelope->sender, outcome->dsn_return, error));
}

static bool send_edits(SMFICTX *context, const Envelope *envelope, const MessageEdits *edits,
                       const SplitDelivery *split, const Outcome *outcome, GError **error)
{
    if (split_sent_all(split))
        return true;
    return edit_envelope(context, envelope, split, outcome, error)
        && edits_send(context, edits, error)
        && (outcome->next_hop == NULL || edits_ask_for_next_hop(context, outcome->next_hop, error))
        && (outcome->quarantine == NULL || edits_quarantine(context, outcome->quarantine, error));
}

static bool apply_outcome(SMFICTX *context, CallbackWatch *watch, const Message *message,
                          Outcome *outcome, sfsistat *status, GError **error)
{
    if (!check_all_recipients_covered(outcome, message->envelope, error))
        return false;

    const Copy *first = outcome->copies->pdata[0];
    g_autoptr(MessageEdits) edits = edits_new(message->entity, first->message, error);
    g_autoptr(SplitDelivery) split = edits != NULL ? split_send(message, outcome, error) : NULL;

    if (split == NULL)
        return false;
    watch_pause(watch, true);

    /* If the MTA has timed out, its client will retry, and the record of sent copies must stay. */
    bool sent = (!split_sent_any(split) || edits_check_connection(context, error))
        && send_edits(context, message->envelope, edits, split, outcome, error);

    watch_pause(watch, false);
    *status = split_sent_all(split) ? SMFIS_DISCARD : SMFIS_CONTINUE;
    return sent && split_commit(split, error);
}

/* At the exit a rejection becomes a bounce, so only mail with an outbound ticket gets one. */
static void refuse_with_error(Outcome *outcome, MtaStage stage, const GError *cause)
{
    if (error_is(cause, ERROR_LIMIT)
        && (!stage_is_exit(stage) || g_strcmp0(outcome->next_hop, NEXT_HOP_DKIM) == 0))
        outcome_refuse(outcome, "5.3.4", "%s", cause->message);
    else if (reinject_is_loop(cause))
        outcome_refuse(outcome, REINJECT_LOOP_STATUS, REINJECT_LOOP_REPLY);
    else
        outcome_fail(outcome, cause);
}

static const char *reply_code(const Outcome *outcome)
{
    if (outcome->action == ACTION_DEFER)
        return "451";
    return strcmp(outcome->status, "5.3.4") == 0 ? "552" : "550";
}

static sfsistat send_refusal(SMFICTX *context, const Outcome *outcome)
{
    g_autoptr(GString) text = g_string_new(outcome->reply);

    g_string_replace(text, "%", "%%", 0); /* the MTA reads it as a format string */
    smfi_setreply(context, (char *)reply_code(outcome), (char *)outcome->status, text->str);
    return outcome->action == ACTION_DEFER ? SMFIS_TEMPFAIL : SMFIS_REJECT;
}

static Outcome *decide(Message *message)
{
    if (message->refusal == NULL)
        return policy_apply(message->gateway, message->envelope, message->entity);
    if (stage_is_exit(message->envelope->stage))
        exit_hold_rejected(message->gateway, message->envelope, message->entity, message->refusal);
    return g_steal_pointer(&message->refusal);
}

/* It can fail only if the MTA has disconnected, and then no status is read. */
static void pass_ticket_on(SMFICTX *context, const Message *message, const Outcome *observed)
{
    const Envelope *envelope = message->envelope;
    g_autoptr(Outcome) outcome = stage_is_exit(envelope->stage)
        ? exit_observe(message->gateway, envelope, message->entity)
        : entry_observe(message->gateway, envelope, message->entity, observed);
    g_autoptr(MessageEdits) edits =
        edits_new(message->entity, ((const Copy *)outcome->copies->pdata[0])->message, NULL);

    if (edits != NULL && edits_send(context, edits, NULL) && outcome->next_hop != NULL)
        edits_ask_for_next_hop(context, outcome->next_hop, NULL);
}

static sfsistat end_of_probe(SMFICTX *context, CallbackWatch *watch, Message *message,
                             const ProbeToken *token)
{
    g_autoptr(Outcome) outcome = probe_apply(message, token);
    g_autoptr(GError) error = NULL;
    sfsistat status = SMFIS_CONTINUE;

    if (probe_finish(message, token, outcome))
        return SMFIS_DISCARD;
    if (outcome->action == ACTION_ACCEPT
        && !apply_outcome(context, watch, message, outcome, &status, &error))
        outcome_fail(outcome, error);
    return outcome->action == ACTION_ACCEPT ? status : send_refusal(context, outcome);
}

sfsistat end_of_message(SMFICTX *context, Message *message)
{
    g_autoptr(CallbackWatch) watch = watch_new(context);
    g_autoptr(GError) error = NULL;
    int64_t start = g_get_monotonic_time();
    bool enforcing = !message->envelope->dry_run;
    sfsistat status = SMFIS_CONTINUE;
    ProbeToken probe;

    message_finish(message);
    if (probe_recognise(message, &probe))
        return end_of_probe(context, watch, message, &probe);

    g_autofree char *ignored = NULL;
    g_autoptr(Outcome) outcome = message->refusal == NULL
        ? acme_challenge_apply(message->gateway, message->envelope, message->entity, &ignored)
        : NULL;

    if (outcome != NULL) {
        message_log(message, outcome, g_get_monotonic_time() - start);
        return outcome->action == ACTION_ACCEPT ? SMFIS_DISCARD : send_refusal(context, outcome);
    }
    outcome = decide(message);
    if (ignored != NULL)
        outcome_set_log_field(outcome, "acme_ignored", "%s", ignored);
    if (enforcing && outcome->action == ACTION_ACCEPT
        && !apply_outcome(context, watch, message, outcome, &status, &error))
        refuse_with_error(outcome, message->envelope->stage, error);
    if (enforcing && outcome->action != ACTION_ACCEPT)
        status = send_refusal(context, outcome);
    if (message->gateway->settings->observe_only && message->envelope->stage != STAGE_ONLY)
        pass_ticket_on(context, message, outcome);
    message_log(message, outcome, g_get_monotonic_time() - start);
    return status;
}
