/* What the log and `explain` say about inbound mail. */
#include "policy/inbound/context.h"

void inbound_report(const InboundContext *job)
{
    const Verdict *verdict = job->verdicts[job->deepest];
    const Address *signer = verdict_identifier(verdict);
    const char *trouble = keyring_failure(job->keyring);
    Outcome *outcome = job->outcome;

    outcome_set_fact(outcome, "result", "%s",
                     job->verifying ? result_name(verdict->result) : "unchecked");
    if (job->verifying && verdict->result != RESULT_NONE)
        outcome_set_fact(outcome, "verdict", "%s", verdict->reason);
    if (job->verifying && signer != NULL)
        outcome_set_fact(outcome, "signer", "%s", address_text(signer));
    if (job->deepest > 0)
        outcome_set_fact(outcome, "cipher", "%s", verdict_cipher(verdict)->name);
    if (trouble != NULL)
        outcome_set_fact(outcome, "not_decrypted", "%s", trouble);
}

static bool explain_keys(const InboundContext *job, Decision *decision, GError **error)
{
    const Address *reader = inbound_reader(decision);
    g_auto(ReaderKeys) keys = {0};

    if (reader == NULL) {
        decision_note(decision, "encrypted mail is not decrypted");
        return true;
    }
    if (!reader_keys_load(job->gateway, reader, job->outcome->author, &keys, error))
        return false;
    for (size_t i = 0; i < keys.identities->len; i++) {
        const Cert *cert = ((const Identity *)keys.identities->pdata[i])->cert;

        decision_note(decision, "can decrypt with the key of %s, issued by %s (%.16s)",
                      cert_subject_label(cert), cert_issuer_label(cert), cert_fingerprint(cert));
    }
    if (keys.secrets->len > 0)
        decision_note(decision, "can decrypt with a secret shared with the sender");
    if (keys.identities->len + keys.secrets->len == 0)
        decision_note(decision, "has no key to decrypt with");
    return true;
}

static void explain_demand(Decision *decision, bool holds, Demand demand)
{
    if (holds)
        decision_note(decision, "a message %s, or it is %s", inbound_demand_text(demand),
                      decision->rule->on_failure == FAILURE_REJECT ? "refused" : "quarantined");
}

bool inbound_explain_rule(const InboundContext *job, Decision *decision, GError **error)
{
    const Rule *rule = decision->rule;

    explain_demand(decision, rule->verify == LEVEL_MUST, DEMAND_VERIFIED);
    explain_demand(decision, rule->require_encryption, DEMAND_ENCRYPTED);
    explain_demand(decision, rule->decrypt == LEVEL_MUST, DEMAND_DECRYPTED);
    if (rule->verify == LEVEL_NONE)
        decision_note(decision, "signatures need not be checked");
    return explain_keys(job, decision, error);
}

void inbound_explain_form(const InboundContext *job, Decision *decision, const InboundForm *form)
{
    const Verdict *verdict = job->verdicts[form->depth];

    if (form->depth > 0)
        decision_note(decision, "decrypted (%s)", verdict_cipher(verdict)->name);
    else if (verdict->unwrapped->encrypted)
        decision_note(decision, "not decrypted");
    if (job->verifying)
        decision_note(decision, "smime=%s (%s)", result_name(verdict->result), verdict->reason);
    if (form->strip)
        decision_note(decision, "the signature is removed");
    if (form->tag)
        decision_note(decision, "the subject is tagged");
}
