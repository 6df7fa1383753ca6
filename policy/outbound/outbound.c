/*
 * Outbound mail: classifying the sender, finding a request for encryption, and running the steps.
 */
#include "policy/outbound/outbound.h"

#include "policy/common/encrypt_request.h"
#include "policy/common/final_recipient.h"
#include "policy/common/inbound_mark.h"
#include "policy/outbound/context.h"
#include "policy/table/addresses.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/prepare.h"

static void context_clear(OutboundContext *context)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++)
        recipient_key_clear(&context->plans[i].key);
    g_free(context->plans);
    entity_free(context->message);
    address_unref(context->key_owner);
    identity_unref(context->signer);
    identity_unref(context->encryption_identity);
    g_free(context->no_signer_reason);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(OutboundContext, context_clear)

bool outbound_is_in_our_domains(const OutboundContext *context, const Address *address)
{
    return address != NULL
        && settings_is_our_domain(context->gateway->settings, address_domain(address));
}

bool outbound_is_internal(const OutboundContext *context, const Recipient *recipient)
{
    return recipient_is_internal(context->gateway->settings, recipient);
}

/* Sender spoofing: why the gateway must not sign for this From, or NULL if it may. */
static char *signing_denial_reason(const OutboundContext *context)
{
    const Address *author = context->outcome->author;
    const char *login = context->envelope->login;
    g_autoptr(GError) parse_error = NULL;

    if (outbound_has_origin(context, ORIGIN_UNKNOWN) || outbound_has_origin(context, ORIGIN_MTA))
        return g_strdup(context->ticket->problem);
    if (context->may_be_inbound)
        return g_strdup("the message came in from outside");
    if (author == NULL) {
        address_unref(mailboxes_author(context->message->header, &parse_error));
        return g_strdup(parse_error->message);
    }
    if (!outbound_is_in_our_domains(context, author))
        return g_strdup_printf("%s is not in our domains", address_text(author));
    if (login != NULL && !logins_own(context->gateway->logins, login, author))
        return g_strdup_printf("the login %s does not own %s", login, address_text(author));
    return NULL;
}

/* Only a client without a login counts as a relay, so a user cannot avoid sign=must that way. */
static void classify_sender(OutboundContext *context)
{
    context->no_signer_reason = signing_denial_reason(context);
    if (context->no_signer_reason == NULL)
        context->sender_kind = SENDER_AUTHOR;
    else if (context->envelope->login == NULL
             && (context->may_be_inbound || context->outcome->author != NULL))
        context->sender_kind = SENDER_RELAY;
    else
        context->sender_kind = SENDER_UNPROVEN;
}

bool outbound_has_external_recipient(const OutboundContext *context)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++)
        if (!outbound_is_internal(context, context->outcome->decisions[i].recipient))
            return true;
    return false;
}

/* A content filter keeps the outsider's envelope sender, and adds no Resent-* field. */
static bool is_redirected(const OutboundContext *context)
{
    g_autoptr(Address) sender = addresses_parse_path(context->envelope->sender);

    return outbound_is_in_our_domains(context, sender)
        || header_find(context->message->header, "Resent-From") != NULL;
}

/*
 * An external sender cannot request encryption, or the "[encrypt]" in a reply would stop its
 * delivery to our own user. But marked mail may also have been redirected or edited by a user,
 * whose request does count. The mark's MAC shows whether the request arrived with the message.
 */
static RequestScope find_request_scope(const OutboundContext *context)
{
    if (!context->may_be_inbound || context->sender_kind != SENDER_RELAY)
        return REQUEST_FOR_ALL;
    if (outbound_has_origin(context, ORIGIN_INBOUND)
        || !encrypt_request_is_present(context->gateway->settings, context->message->header))
        return REQUEST_NONE;

    bool unchanged = inbound_mark_is_genuine(context->gateway, context->message);

    if (!unchanged && outbound_is_in_our_domains(context, context->outcome->author))
        return REQUEST_FOR_ALL;
    return outbound_has_external_recipient(context) && (!unchanged || is_redirected(context))
        ? REQUEST_FOR_EXTERNAL
        : REQUEST_NONE;
}

static void take_request(OutboundContext *context)
{
    RequestScope scope = find_request_scope(context);

    if (scope == REQUEST_NONE
        || !encrypt_request_take(context->gateway->settings, context->message->header))
        return;
    context->request = scope;
    outcome_set_log_field(context->outcome, "asked", "encrypt");
}

static void set_result_log_fields(const OutboundContext *context, const GPtrArray *groups)
{
    static const char *const results[2][2] = {{"unchanged", "encrypted"},
                                              {"signed", "signed+encrypted"}};
    const char *result = NULL;

    for (size_t i = 0; i < groups->len; i++) {
        const OutboundForm *form = &((const CopyGroup *)groups->pdata[i])->form;
        const char *group_result = results[form->sign][form->cipher != NULL];

        result = result == NULL || result == group_result ? group_result : "mixed";
        if (form->sign && context->enroll_status != ENROLL_WOULD_ISSUE)
            outcome_set_log_field(context->outcome, "signer", "%.16s",
                                  cert_fingerprint(context->signer->cert));
        if (form->uses_tls)
            outcome_set_log_field(context->outcome, "fallback", "tls");
        if (form->cipher != NULL)
            outcome_set_log_field(context->outcome, "cipher", "%s", form->cipher->name);
    }
    if (result != NULL)
        outcome_set_log_field(context->outcome, "result", "%s", result);
}

static bool make_copies(OutboundContext *context, GError **error)
{
    if (context->outcome->action != ACTION_ACCEPT)
        return true;

    g_autoptr(GPtrArray) groups = outbound_split(context);

    if (groups == NULL)
        return true;
    if (!outbound_compose(context, groups, error))
        return false;
    if (context->outcome->action == ACTION_ACCEPT)
        set_result_log_fields(context, groups);
    return true;
}

static bool refuse_unprotected(OutboundContext *context, const RecipientPlan *plan,
                               const GError *cause)
{
    if (!plan->must_sign && plan->form.cipher == NULL)
        return false;
    outcome_refuse(context->outcome, "5.6.0", "mail to <%s> cannot be protected: %s",
                   recipient_name(plan->decision->recipient), cause->message);
    return true;
}

/* Content that cannot be protected may go unsigned, but never unencrypted or against a "must". */
static bool fall_back_or_refuse(OutboundContext *context, const GError *cause, GError **error)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        RecipientPlan *plan = &context->plans[i];

        if (refuse_unprotected(context, plan, cause))
            return true;
        plan->form = (OutboundForm){.uses_tls = plan->form.uses_tls};
        decision_note(plan->decision, "not signed: %s", cause->message);
    }
    outcome_set_log_field(context->outcome, "not_signed", "%s", cause->message);
    g_ptr_array_set_size(context->outcome->copies, 0);
    return make_copies(context, error);
}

/*
 * The entry has removed forged annotations from inbound mail. If a scanner has edited it since, a
 * pass no longer describes it, but a warning still does.
 */
static void strip_annotations(OutboundContext *context)
{
    if (!outbound_has_origin(context, ORIGIN_INBOUND)
        || annotations_say_pass(context->gateway->settings, context->message->header))
        inbound_mark_strip_forged(context->gateway, context->message);
}

static OutboundContext context_new(const Gateway *gateway, const Envelope *envelope,
                                   const Entity *message, const Ticket *ticket, Outcome *outcome)
{
    return (OutboundContext){
        .gateway = gateway,
        .envelope = envelope,
        .ticket = ticket,
        .outcome = outcome,
        .now = timestamp_now(),
        .message = entity_copy(message),
        .may_be_inbound = inbound_mark_is_present(message->header)
            || (ticket != NULL && ticket->origin != ORIGIN_OUTBOUND),
        .plans = g_new0(RecipientPlan, outcome->decision_count),
    };
}

/* An incomplete plan may miss a "must", so any failure here defers, whatever its code. */
static bool make_plans(OutboundContext *context, GError **error)
{
    outcome_set_log_field(context->outcome, "result", "refused");
    classify_sender(context);
    take_request(context);
    strip_annotations(context);
    return mime_protection(context->message, &context->protection, error)
        && mime_is_report(context->message, &context->is_report, error)
        && outbound_reduce_returned(context, error) && outbound_plan_recipients(context, error);
}

bool outbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                    const Ticket *ticket, Outcome *outcome, GError **error)
{
    g_auto(OutboundContext) context = context_new(gateway, envelope, message, ticket, outcome);
    g_autoptr(GError) cause = NULL;

    if (!make_plans(&context, error))
        return false;
    if (make_copies(&context, &cause))
        return true;
    return error_is_ours(cause) ? error_pass(error, &cause)
                                : fall_back_or_refuse(&context, cause, error);
}

bool outbound_foresee(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                      Outcome *outcome, GError **error)
{
    g_auto(OutboundContext) context = context_new(gateway, envelope, message, NULL, outcome);
    g_autoptr(GError) cause = NULL;
    size_t i = 0;

    if (!make_plans(&context, error))
        return false;
    while (i < outcome->decision_count && !context.plans[i].must_sign
           && context.plans[i].form.cipher == NULL)
        i++;
    if (i == outcome->decision_count || outcome->action != ACTION_ACCEPT)
        return true;

    g_autoptr(Entity) prepared = mime_prepare_sealed(context.message, &cause);

    return prepared != NULL
        || (error_is_ours(cause) ? error_pass(error, &cause)
                                 : refuse_unprotected(&context, &context.plans[i], cause));
}
