/* Mail from a trusted or authenticated client: who sends it, what they ask, and the steps. */
#include "policy/outbound/outbound.h"

#include "policy/common/encrypt_request.h"
#include "policy/common/inbound_mark.h"
#include "policy/outbound/context.h"
#include "policy/table/addresses.h"
#include "smime/mime/mailboxes.h"

static void job_clear(OutboundContext *job)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++)
        recipient_key_clear(&job->plans[i].key);
    g_free(job->plans);
    entity_free(job->message);
    address_unref(job->key_owner);
    identity_unref(job->signer);
    identity_unref(job->reader);
    g_free(job->no_signer_reason);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(OutboundContext, job_clear)

bool outbound_is_ours(const OutboundContext *job, const Address *address)
{
    return address != NULL
        && settings_is_our_domain(job->gateway->settings, address_domain(address));
}

bool outbound_is_internal(const OutboundContext *job, const Recipient *recipient)
{
    return recipient->unqualified
        || (!recipient->routed && outbound_is_ours(job, recipient->address));
}

/* Why we may not sign for this From, or NULL if we may. */
static char *find_objection(const OutboundContext *job)
{
    const Address *author = job->outcome->author;
    const char *login = job->envelope->login;
    g_autoptr(GError) unclear = NULL;

    if (job->marked)
        return g_strdup("the message came in from outside");
    if (author == NULL) {
        address_unref(mailboxes_author(job->message->header, &unclear));
        return g_strdup(unclear->message);
    }
    if (!outbound_is_ours(job, author))
        return g_strdup_printf("%s is not in our domains", address_text(author));
    if (login != NULL && !logins_own(job->gateway->logins, login, author))
        return g_strdup_printf("the login %s does not own %s", login, address_text(author));
    return NULL;
}

/* Only a trusted relay passes mail on. A user cannot escape sign=must by posing as one. */
static void judge_standing(OutboundContext *job)
{
    job->no_signer_reason = find_objection(job);
    if (job->no_signer_reason == NULL)
        job->sender_kind = SENDER_AUTHOR;
    else if (job->envelope->login == NULL && (job->marked || job->outcome->author != NULL))
        job->sender_kind = SENDER_RELAY;
    else
        job->sender_kind = SENDER_UNPROVEN;
}

static bool has_outside_recipient(const OutboundContext *job)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++)
        if (!outbound_is_internal(job, job->outcome->decisions[i].recipient))
            return true;
    return false;
}

/* A content filter keeps the outsider's envelope sender, and adds no Resent-* field. */
static bool is_redirected(const OutboundContext *job)
{
    g_autoptr(Address) sender = addresses_parse_path(job->envelope->sender);

    return outbound_is_ours(job, sender)
        || header_find(job->message->header, "Resent-From") != NULL;
}

/*
 * An outsider cannot ask, or the "[encrypt]" in a reply would stop its delivery to our own user.
 * But marked mail is also what a user redirects or edits, and then their request holds. The mark's
 * MAC shows whether a request came in with the message.
 */
static RequestScope find_request_scope(const OutboundContext *job)
{
    if (!job->marked || job->sender_kind != SENDER_RELAY)
        return REQUEST_FOR_ALL;
    if (!request_is_present(job->gateway->settings, job->message->header))
        return REQUEST_NONE;

    bool unchanged = inbound_mark_is_genuine(job->gateway, job->message);

    if (!unchanged && outbound_is_ours(job, job->outcome->author))
        return REQUEST_FOR_ALL;
    return has_outside_recipient(job) && (!unchanged || is_redirected(job)) ? REQUEST_FOR_OUTSIDE
                                                                            : REQUEST_NONE;
}

static void take_request(OutboundContext *job)
{
    RequestScope scope = find_request_scope(job);

    if (scope == REQUEST_NONE || !request_take(job->gateway->settings, job->message->header))
        return;
    job->request = scope;
    outcome_set_fact(job->outcome, "asked", "encrypt");
}

static void sum_up(const OutboundContext *job, const GPtrArray *groups)
{
    static const char *const results[2][2] = {{"unchanged", "encrypted"},
                                              {"signed", "signed+encrypted"}};
    const char *result = NULL;

    for (size_t i = 0; i < groups->len; i++) {
        const OutboundForm *form = &((const CopyGroup *)groups->pdata[i])->form;
        const char *own = results[form->sign][form->cipher != NULL];

        result = result == NULL || result == own ? own : "mixed";
        if (form->sign && job->enrolled != ENROLL_WOULD_ISSUE)
            outcome_set_fact(job->outcome, "signer", "%.16s", cert_fingerprint(job->signer->cert));
        if (form->cipher != NULL)
            outcome_set_fact(job->outcome, "cipher", "%s", form->cipher->name);
    }
    if (result != NULL)
        outcome_set_fact(job->outcome, "result", "%s", result);
}

static bool protect(OutboundContext *job, GError **error)
{
    if (job->outcome->action != ACTION_ACCEPT)
        return true;

    g_autoptr(GPtrArray) groups = outbound_split(job);

    if (groups == NULL)
        return true;
    if (!outbound_compose(job, groups, error))
        return false;
    if (job->outcome->action == ACTION_ACCEPT)
        sum_up(job, groups);
    return true;
}

/* Content that cannot be protected may go unsigned, but never unencrypted or against a "must". */
static bool give_up(OutboundContext *job, const GError *cause, GError **error)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++) {
        RecipientPlan *plan = &job->plans[i];

        if (plan->must_sign || plan->form.cipher != NULL) {
            outcome_refuse(job->outcome, "5.6.0", "mail to <%s> cannot be protected: %s",
                           recipient_name(job->outcome->decisions[i].recipient), cause->message);
            return true;
        }
        plan->form = (OutboundForm){0};
        decision_note(plan->decision, "not signed: %s", cause->message);
    }
    outcome_set_fact(job->outcome, "not_signed", "%s", cause->message);
    g_ptr_array_set_size(job->outcome->copies, 0);
    return protect(job, error);
}

bool outbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                    Outcome *outcome, GError **error)
{
    g_auto(OutboundContext) job = {
        .gateway = gateway,
        .envelope = envelope,
        .outcome = outcome,
        .now = timestamp_now(),
        .message = entity_copy(message),
        .marked = inbound_mark_is_present(message->header),
        .plans = g_new0(RecipientPlan, outcome->decision_count),
    };
    g_autoptr(GError) cause = NULL;

    outcome_set_fact(outcome, "result", "refused");
    judge_standing(&job);
    take_request(&job);
    inbound_mark_strip_forged(gateway, job.message);

    /* A plan that is half made may lack a "must", so any failure here defers, whatever its code. */
    if (!mime_protection(job.message, &job.protection, error)
        || !mime_is_report(job.message, &job.is_report, error) || !outbound_plan(&job, error))
        return false;
    if (protect(&job, &cause))
        return true;
    return error_is_ours(cause) ? error_pass(error, &cause) : give_up(&job, cause, error);
}
