/* Inbound mail: one verdict, as far as anyone's keys reach, and then each recipient's rule. */
#include "policy/common/annotation.h"
#include "policy/common/requirements.h"
#include "policy/inbound/context.h"
#include "smime/mime/deliver.h"
#include "store/correspondents.h"

static void job_clear(InboundContext *job)
{
    for (size_t i = 0; i < G_N_ELEMENTS(job->verdicts); i++)
        verdict_free(job->verdicts[i]);
    keyring_free(job->keyring);
    entity_free(job->message);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(InboundContext, job_clear)

static bool is_bound(void *store, const Cert *cert, const Address *address, bool *bound,
                     GError **error)
{
    return correspondents_is_bound(store, cert, address, bound, error);
}

VerdictOptions inbound_verdict_options(const Gateway *gateway)
{
    return (VerdictOptions){
        .judge = trust_judge(gateway->trust),
        .bindings = {is_bound, gateway->store},
        .now = timestamp_now(),
        .max_decompressed = gateway->settings->max_decompressed,
        .legacy = gateway->settings->trust.legacy,
    };
}

static bool match_rules(InboundContext *job, GError **error)
{
    Outcome *outcome = job->outcome;
    const PolicyTable *table = job->gateway->table;
    g_auto(Senders) senders =
        senders_find(table, job->envelope, job->message->header, outcome, false);

    for (size_t i = 0; i < outcome->decision_count; i++) {
        Decision *decision = &outcome->decisions[i];

        requirements_decide(table, DIRECTION_IN, &senders, decision);
        job->verifying |= decision->rule->verify != LEVEL_NONE;
        keyring_add_reader(job->keyring, inbound_reader(decision));
        if (decision->notes != NULL && !inbound_explain_rule(job, decision, error))
            return false;
    }
    if (!job->verifying)
        job->options.judge = (PathJudge){0};
    return true;
}

static Verdict *reach(InboundContext *job, size_t depth, GError **error)
{
    job->options.decrypter = keyring_decrypter(job->keyring, depth);
    return verdict_reach(job->message, &job->options, error);
}

static bool reach_deepest(InboundContext *job, GError **error)
{
    Verdict *verdict = reach(job, CMS_LAYERS_MAX, error);

    if (verdict == NULL)
        return false;

    /* A message past a limit is left as it came. */
    job->deepest = verdict->past_limit ? 0 : verdict->unwrapped->decrypted;
    job->verdicts[job->deepest] = verdict;
    return true;
}

static bool choose_form(InboundContext *job, size_t index, InboundForm *form, GError **error)
{
    Decision *decision = &job->outcome->decisions[index];
    const Rule *rule = decision->rule;
    size_t depth = MIN(keyring_depth(job->keyring, index), job->deepest);

    if (job->verdicts[depth] == NULL && (job->verdicts[depth] = reach(job, depth, error)) == NULL)
        return false;

    const Verdict *verdict = job->verdicts[depth];

    decision->is_signed = verdict->result == RESULT_PASS;
    decision->is_encrypted = verdict->unwrapped->encrypted;
    *form = (InboundForm){
        .depth = depth,
        .strip = rule->remove_signature && rule->verify != LEVEL_NONE && verdict_can_strip(verdict),
        .tag = rule->tag_subject && inbound_has_tag(job, verdict),
        .hold = inbound_unmet(rule, verdict) != DEMAND_MET,
    };
    return true;
}

static bool choose_forms(InboundContext *job, InboundForm *forms, GError **error)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++)
        if (!choose_form(job, i, &forms[i], error))
            return false;
    return true;
}

/* At the end of a message, SMTP has one reply for all its recipients. */
static bool is_refused(const InboundContext *job, const InboundForm *forms)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++)
        if (inbound_refuse(job, &job->outcome->decisions[i], job->verdicts[forms[i].depth]))
            return true;
    return false;
}

static bool wants_to_learn(const InboundContext *job)
{
    for (size_t i = 0; i < job->outcome->decision_count; i++) {
        const Rule *rule = job->outcome->decisions[i].rule;

        if (rule->learn && rule->verify != LEVEL_NONE)
            return !job->envelope->dry_run && job->outcome->action == ACTION_ACCEPT;
    }
    return false;
}

bool inbound_apply(const Gateway *gateway, const Envelope *envelope, const Entity *message,
                   Outcome *outcome, GError **error)
{
    g_autofree InboundForm *forms = g_new0(InboundForm, outcome->decision_count);
    g_auto(InboundContext) job = {
        .gateway = gateway,
        .envelope = envelope,
        .outcome = outcome,
        .message = entity_copy(message),
        .keyring = keyring_new(gateway, outcome->author),
        .options = inbound_verdict_options(gateway),
    };

    annotations_remove(gateway->settings, job.message->header, NULL);
    if (!match_rules(&job, error) || !reach_deepest(&job, error)
        || !choose_forms(&job, forms, error))
        return false;
    inbound_report(&job);
    if (!is_refused(&job, forms) && !inbound_make_copies(&job, forms, error))
        return false;
    for (size_t i = 0; envelope->explain && i < outcome->decision_count; i++)
        inbound_explain_form(&job, &outcome->decisions[i], &forms[i]);
    if (wants_to_learn(&job))
        inbound_learn(&job, job.verdicts[job.deepest]);
    return true;
}
