/*
 * Inbound mail: decrypting and verifying, and then applying each recipient's rule to the verdict.
 */
#include "policy/common/annotation.h"
#include "policy/common/requirements.h"
#include "policy/inbound/context.h"
#include "smime/mime/deliver.h"
#include "store/correspondents.h"

static void context_clear(InboundContext *context)
{
    for (size_t i = 0; i < G_N_ELEMENTS(context->verdicts); i++) {
        verdict_free(context->verdicts[i][false]);
        verdict_free(context->verdicts[i][true]);
    }
    keyring_free(context->keyring);
    entity_free(context->message);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(InboundContext, context_clear)

static bool is_bound(void *store, const Cert *cert, const Address *address, bool *bound,
                     GError **error)
{
    return correspondents_is_bound(store, cert, address, bound, error);
}

static bool find_signer_certs(void *store, const Address *author, GPtrArray *certs, GError **error)
{
    g_autoptr(GPtrArray) stored = correspondents_find(store, author, error);

    for (size_t i = 0; stored != NULL && i < stored->len; i++)
        cert_list_add(certs, ((const Correspondent *)stored->pdata[i])->cert);
    return stored != NULL;
}

VerdictOptions inbound_verdict_options(const Gateway *gateway, bool legacy)
{
    return (VerdictOptions){
        .judge = trust_validator_for(gateway->trust, legacy),
        .bindings = {is_bound, gateway->store},
        .bind_any_cert = true,
        .signer_certs = {find_signer_certs, gateway->store},
        .open_wrappers = true,
        .now = timestamp_now(),
        .max_decompressed = gateway->settings->max_decompressed,
        .legacy = legacy,
    };
}

static bool allows_legacy(const InboundContext *context, const Decision *decision)
{
    return rule_allows_legacy(decision->rule, context->gateway->settings->trust.legacy);
}

static VerdictOptions verdict_options(const InboundContext *context, bool legacy)
{
    VerdictOptions options = inbound_verdict_options(context->gateway, legacy);

    if (!context->verifying)
        options.judge = (PathJudge){0};
    return options;
}

static bool match_rules(InboundContext *context, GError **error)
{
    Outcome *outcome = context->outcome;
    const PolicyTable *table = context->gateway->table;
    g_auto(SenderCandidates) senders =
        senders_find(table, context->envelope, context->message->header, outcome, false);

    for (size_t i = 0; i < outcome->decision_count; i++) {
        Decision *decision = &outcome->decisions[i];

        requirements_decide(table, DIRECTION_IN, &senders, decision);
        context->verifying |= decision->rule->verify != LEVEL_NONE;
        context->legacy |= allows_legacy(context, decision);
        keyring_add_recipient(context->keyring, inbound_decryption_address(decision),
                              allows_legacy(context, decision));
        if (decision->notes != NULL && !inbound_explain_rule(context, decision, error))
            return false;
    }
    context->options = verdict_options(context, context->legacy);
    return true;
}

static Verdict *reach_verdict(InboundContext *context, size_t depth, bool strict, GError **error)
{
    VerdictOptions options = strict ? verdict_options(context, false) : context->options;

    options.decrypter = keyring_decrypter(context->keyring, depth);
    return inbound_reach_verdict(context->message, &options, error);
}

static const Verdict *get_verdict(InboundContext *context, size_t depth, bool strict,
                                  GError **error)
{
    Verdict **verdict = &context->verdicts[depth][strict];

    if (*verdict == NULL)
        *verdict = reach_verdict(context, depth, strict, error);
    return *verdict;
}

static bool find_deepest_verdict(InboundContext *context, GError **error)
{
    Verdict *verdict = reach_verdict(context, CMS_LAYERS_MAX, false, error);

    if (verdict == NULL)
        return false;

    /* A message over a limit, such as a decompression bomb, is left as it arrived. */
    context->max_depth = verdict->past_limit ? 0 : verdict->unwrapped->decrypted;
    context->verdicts[context->max_depth][false] = verdict;
    return true;
}

static bool choose_form(InboundContext *context, size_t index, InboundForm *form, GError **error)
{
    Decision *decision = &context->outcome->decisions[index];
    const Rule *rule = decision->rule;
    size_t depth = MIN(keyring_depth(context->keyring, index), context->max_depth);
    const Verdict *verdict = get_verdict(context, depth, false, error);
    bool strict = verdict != NULL && context->legacy && !allows_legacy(context, decision)
        && verdict->signature != NULL && verdict->signature->weakness != NULL;

    if (strict)
        verdict = get_verdict(context, depth, true, error);
    if (verdict == NULL)
        return false;
    decision->is_signed = verdict->result == RESULT_PASS;
    decision->is_encrypted = verdict->unwrapped->encrypted;
    *form = (InboundForm){
        .depth = depth,
        .strict = strict,
        .strip_signature =
            rule->remove_signature && rule->verify != LEVEL_NONE && verdict_can_strip(verdict),
        .tag_subject = rule->tag_subject && inbound_has_tag(context, verdict),
        .quarantine = inbound_find_unmet(rule, verdict) != UNMET_NONE,
    };
    return true;
}

static bool choose_forms(InboundContext *context, InboundForm *forms, GError **error)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++)
        if (!choose_form(context, i, &forms[i], error))
            return false;
    return true;
}

static bool any_rule_accepts(const InboundContext *context, const InboundForm *forms)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++)
        if (!forms[i].quarantine
            || context->outcome->decisions[i].rule->on_failure == FAILURE_QUARANTINE)
            return true;
    return false;
}

/* At the end of a message, SMTP has one reply for all its recipients. */
static bool is_refused(InboundContext *context, const InboundForm *forms)
{
    context->holds_refused =
        context->envelope->stage == STAGE_ENTRY && any_rule_accepts(context, forms);
    for (size_t i = 0; i < context->outcome->decision_count; i++)
        if (inbound_refuse(context, &context->outcome->decisions[i],
                           inbound_verdict(context, &forms[i])))
            return true;
    return false;
}

static bool should_learn(const InboundContext *context)
{
    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        const Rule *rule = context->outcome->decisions[i].rule;

        if (rule->learn && rule->verify != LEVEL_NONE)
            return !context->envelope->dry_run && context->outcome->action == ACTION_ACCEPT;
    }
    return false;
}

bool inbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                   Outcome *outcome, GError **error)
{
    g_autofree InboundForm *forms = g_new0(InboundForm, outcome->decision_count);
    g_auto(InboundContext) context = {
        .gateway = gateway,
        .envelope = envelope,
        .outcome = outcome,
        .message = entity_copy(message),
        .keyring = keyring_new(gateway, outcome->author),
    };

    annotations_remove(gateway->settings, context.message->header, NULL);
    if (!match_rules(&context, error) || !find_deepest_verdict(&context, error)
        || !choose_forms(&context, forms, error))
        return false;
    inbound_set_log_fields(&context);
    if (!is_refused(&context, forms) && !inbound_make_copies(&context, forms, error))
        return false;
    for (size_t i = 0; envelope->explain && i < outcome->decision_count; i++)
        inbound_explain_form(&context, &outcome->decisions[i], &forms[i]);
    if (should_learn(&context))
        inbound_learn(&context, context.verdicts[context.max_depth][false]);
    return true;
}
