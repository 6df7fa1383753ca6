/* What the log and `explain` say about inbound mail. */
#include "policy/inbound/context.h"

void inbound_set_log_fields(const InboundContext *context)
{
    const Verdict *verdict = context->verdicts[context->max_depth][false];
    const Address *signer = verdict_identifier(verdict);
    const char *failure = keyring_failure(context->keyring);
    Outcome *outcome = context->outcome;

    outcome_set_log_field(outcome, "result", "%s",
                          context->verifying ? result_name(verdict->result) : "unchecked");
    if (context->verifying && verdict->result != RESULT_NONE)
        outcome_set_log_field(outcome, "verdict", "%s", verdict->reason);
    if (context->verifying && signer != NULL)
        outcome_set_log_field(outcome, "signer", "%s", address_text(signer));
    if (context->max_depth > 0)
        outcome_set_log_field(outcome, "cipher", "%s", verdict_cipher(verdict)->name);
    if (failure != NULL)
        outcome_set_log_field(outcome, "not_decrypted", "%s", failure);
}

static bool explain_keys(const InboundContext *context, Decision *decision, GError **error)
{
    const Address *recipient = inbound_decryption_address(decision);
    g_auto(DecryptionKeys) keys = {0};

    if (recipient == NULL) {
        decision_note(decision, "encrypted mail is not decrypted");
        return true;
    }
    if (!decryption_keys_load(context->gateway, recipient, context->outcome->author, &keys, error))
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

static void explain_requirement(Decision *decision, bool applies, UnmetRequirement unmet)
{
    if (applies)
        decision_note(decision, "a message %s, or it is %s", inbound_unmet_text(unmet),
                      decision->rule->on_failure == FAILURE_REJECT ? "refused" : "quarantined");
}

bool inbound_explain_rule(const InboundContext *context, Decision *decision, GError **error)
{
    const Rule *rule = decision->rule;

    explain_requirement(decision, rule->verify == LEVEL_MUST, UNMET_VERIFIED);
    explain_requirement(decision, rule->require_encryption, UNMET_ENCRYPTED);
    explain_requirement(decision, rule->decrypt == LEVEL_MUST, UNMET_DECRYPTED);
    if (rule->verify == LEVEL_NONE)
        decision_note(decision, "signatures need not be checked");
    return explain_keys(context, decision, error);
}

void inbound_explain_form(const InboundContext *context, Decision *decision,
                          const InboundForm *form)
{
    const Verdict *verdict = inbound_verdict(context, form);

    if (form->depth > 0)
        decision_note(decision, "decrypted (%s)", verdict_cipher(verdict)->name);
    else if (verdict->unwrapped->encrypted)
        decision_note(decision, "not decrypted");
    if (context->verifying)
        decision_note(decision, "smime=%s (%s)", result_name(verdict->result), verdict->reason);
    if (form->strip_signature)
        decision_note(decision, "the signature is removed");
    if (form->tag_subject)
        decision_note(decision, "the subject is tagged");
}
