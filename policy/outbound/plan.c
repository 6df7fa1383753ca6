/* What each recipient's rule asks for, and whether it can be had. */
#include "policy/outbound/context.h"

#include "policy/common/keyring.h"
#include "policy/common/requirements.h"
#include "policy/table/pattern.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/verdict.h"

#define STATUS_POLICY "5.7.1"

static bool is_refused(const OutboundContext *job)
{
    return job->outcome->action != ACTION_ACCEPT;
}

/* A signature that does not match, as after a disclaimer was put into it, covers nothing. */
static bool check_client_signature(OutboundContext *job, GError **error)
{
    if (job->protection != PROTECTION_SIGNED || job->checked_signature)
        return true;

    VerdictOptions options = {
        .max_decompressed = job->gateway->settings->max_decompressed,
        .legacy = true,
        .any_sender = true,
    };
    g_autoptr(Verdict) verdict = verdict_reach(job->message, &options, error);

    job->checked_signature = true;
    if (verdict != NULL && verdict->result == RESULT_FAIL && verdict->unwrapped->layers->len > 0)
        job->protection = PROTECTION_PARTIAL;
    return verdict != NULL;
}

/*
 * Mail that we pass on for others cannot be signed, and need not be. But anyone behind a relay can
 * add a mark, so that does not excuse mail to the outside with one of our addresses in From.
 */
static bool is_passed_on(const OutboundContext *job, const Decision *decision)
{
    return job->sender_kind == SENDER_RELAY
        && (decision->rule->sign != LEVEL_MUST || !outbound_is_ours(job, job->outcome->author)
            || outbound_is_internal(job, decision->recipient));
}

/* Why signing is neither done nor demanded, or NULL. */
static const char *signing_exemption(const OutboundContext *job, const Decision *decision)
{
    if (decision->rule->sign == LEVEL_NONE)
        return "the rule says so";
    if (job->protection >= PROTECTION_SIGNED)
        return "the message is already signed or encrypted";
    if (job->protection == PROTECTION_PARTIAL && decision->rule->sign != LEVEL_MUST)
        return "a part of the message is already signed or encrypted";
    if (job->is_report)
        return "it is a delivery report";
    return is_passed_on(job, decision) ? job->no_signer_reason : NULL;
}

static bool plan_signature(OutboundContext *job, RecipientPlan *plan, bool *sign, GError **error)
{
    Decision *decision = plan->decision;

    if (decision->rule->sign == LEVEL_MUST && !check_client_signature(job, error))
        return false;

    const char *obstacle = signing_exemption(job, decision);

    if (obstacle == NULL) {
        if (!outbound_find_signer(job, error))
            return false;
        plan->must_sign = decision->rule->sign == LEVEL_MUST;
        obstacle = job->no_signer_reason;
    }
    *sign = obstacle == NULL;
    if (*sign && job->enrolled == ENROLL_WOULD_ISSUE) {
        decision_note(decision, "signing key: none yet; one would be issued for this message");
        return true;
    }
    if (*sign) {
        const Cert *cert = job->signer->cert;

        decision_note(decision, "signing key: %s, issued by %s, valid until %s (%.16s)",
                      cert_subject_label(cert), cert_issuer_label(cert),
                      timestamp_date(cert_not_after(cert)).text, cert_fingerprint(cert));
        return true;
    }
    decision_note(decision, "not signed: %s", obstacle);
    if (decision->rule->sign != LEVEL_NONE)
        outcome_set_fact(job->outcome, "not_signed", "%s", obstacle);

    bool may_mend = job->enrolled == ENROLL_PENDING || job->enrolled == ENROLL_LIMITED;

    if (plan->must_sign && !is_refused(job))
        outcome_refuse(job->outcome, may_mend ? STATUS_NOT_NOW : STATUS_POLICY,
                       "mail to <%s> must be signed, but %s", recipient_name(decision->recipient),
                       obstacle);
    return true;
}

/* Why encryption is not even tried, or NULL. */
static const char *encryption_exemption(const OutboundContext *job, const RecipientPlan *plan)
{
    if (job->protection == PROTECTION_ENCRYPTED)
        return "the message is already encrypted";
    if (plan->must_encrypt)
        return NULL;
    if (plan->decision->rule->encrypt == LEVEL_NONE)
        return "the rule says so";
    if (job->is_report)
        return "it is a delivery report";
    return job->sender_kind == SENDER_RELAY ? job->no_signer_reason : NULL;
}

static const CipherAlg *choose_cipher(const RecipientPlan *plan)
{
    const GPtrArray *announced = plan->key.ciphers;

    if (plan->decision->rule->cipher != NULL)
        return plan->decision->rule->cipher;
    for (size_t i = 0; i < announced->len; i++)
        if (((const CipherAlg *)announced->pdata[i])->grade == CIPHER_STRONG)
            return announced->pdata[i];
    return form_fallback_cipher();
}

static void note_key(RecipientPlan *plan)
{
    const Cert *cert = plan->key.cert;

    if (cert != NULL)
        decision_note(plan->decision, "encryption key: %s, issued by %s, valid until %s (%.16s)",
                      cert_subject_label(cert), cert_issuer_label(cert),
                      timestamp_date(cert_not_after(cert)).text, cert_fingerprint(cert));
    else
        decision_note(plan->decision, "encryption key: a shared %s",
                      plan->key.secret->kind == SECRET_KEY ? "key" : "password");
    if (cert != NULL)
        decision_note(plan->decision, "that certificate was %s", plan->key.origin);
}

/* Outlook cannot process an invitation that is encrypted. The message is searched at most once. */
static bool is_exempt_invitation(OutboundContext *job, const RecipientPlan *plan, bool *exempt,
                                 GError **error)
{
    bool applies = !plan->must_encrypt && plan->decision->rule->exempt_invitations;

    if (applies && !job->sought_invitation
        && !mime_has_invitation(job->message, &job->has_invitation, error))
        return false;
    job->sought_invitation |= applies;
    *exempt = applies && job->has_invitation;
    return true;
}

static bool is_requested(const OutboundContext *job, const Decision *decision)
{
    return decision->rule->requests
        && (job->request == REQUEST_FOR_ALL
            || (job->request == REQUEST_FOR_OUTSIDE
                && !outbound_is_internal(job, decision->recipient)));
}

/* A line that names our own users and says "encrypt" means that they have their keys too. */
static bool has_line_for_colleague(const Rule *rule)
{
    return rule->encrypt == LEVEL_MUST
        || (rule->encrypt == LEVEL_MAY && strcmp(rule->recipient, PATTERN_ANY) != 0);
}

/* Nothing decrypts outbound mail on its way to a mailbox here, so its owner could not read it. */
static bool is_key_held_here(const OutboundContext *job, const RecipientPlan *plan, bool *held,
                             GError **error)
{
    const Decision *decision = plan->decision;
    const Address *address = decision->recipient->address;
    g_auto(ReaderKeys) keys = {0};

    if (address == NULL || !outbound_is_internal(job, decision->recipient)
        || (plan->key.lack != NULL ? !plan->must_encrypt || decision->rule->encrypt == LEVEL_MUST
                                   : has_line_for_colleague(decision->rule)))
        return true;
    if (!reader_keys_load(job->gateway, address, NULL, &keys, error))
        return false;
    for (size_t i = 0; i < keys.identities->len && !*held; i++)
        *held = plan->key.cert == NULL
            || cert_equal(plan->key.cert, ((const Identity *)keys.identities->pdata[i])->cert);
    return true;
}

/* Leaves `obstacle` NULL if the plan has a key that is to be used. */
static bool find_key(OutboundContext *job, RecipientPlan *plan, const char **obstacle,
                     GError **error)
{
    const Gateway *gateway = job->gateway;
    KeyQuery query = {gateway->settings,
                      gateway->store,
                      gateway->trust,
                      gateway->lookup,
                      job->sender_kind == SENDER_AUTHOR ? job->outcome->author : NULL,
                      job->now};
    bool held = false;
    bool invitation = false;

    if (!recipient_key_find(&query, plan->decision->recipient->address, &plan->key, error)
        || !is_key_held_here(job, plan, &held, error)
        || (plan->key.lack == NULL && !is_exempt_invitation(job, plan, &invitation, error)))
        return false;
    *obstacle = invitation ? "it is a meeting invitation or TNEF" : plan->key.lack;
    if (held) {
        plan->must_encrypt = false;
        *obstacle = "it is our own user, whose key only the gateway has";
    }
    if (*obstacle != NULL)
        outcome_set_fact(job->outcome, "not_encrypted", "%s: %s",
                         recipient_name(plan->decision->recipient), *obstacle);
    return true;
}

static bool plan_encryption(OutboundContext *job, RecipientPlan *plan, const CipherAlg **cipher,
                            GError **error)
{
    Decision *decision = plan->decision;

    plan->must_encrypt = job->protection != PROTECTION_ENCRYPTED
        && (decision->rule->encrypt == LEVEL_MUST || is_requested(job, decision));

    const char *obstacle = encryption_exemption(job, plan);

    if (obstacle == NULL && !find_key(job, plan, &obstacle, error))
        return false;
    if (obstacle == NULL) {
        *cipher = choose_cipher(plan);
        note_key(plan);
        return !job->gateway->settings->encrypt_to_sender || outbound_find_signer(job, error);
    }
    decision_note(decision, "not encrypted: %s", obstacle);
    if (plan->must_encrypt && !is_refused(job))
        outcome_refuse(job->outcome, STATUS_POLICY, "mail to <%s> must be encrypted%s, but %s",
                       recipient_name(decision->recipient),
                       decision->rule->encrypt == LEVEL_MUST ? "" : " as you asked", obstacle);
    return true;
}

static void find_hidden(OutboundContext *job)
{
    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autoptr(GHashTable) shown = g_hash_table_new(g_str_hash, g_str_equal);

    mailboxes_collect(job->message->header, "To", addresses);
    mailboxes_collect(job->message->header, "Cc", addresses);
    for (size_t i = 0; i < addresses->len; i++)
        g_hash_table_add(shown, (char *)address_key(addresses->pdata[i]));
    for (size_t i = 0; i < job->outcome->decision_count; i++) {
        const Address *address = job->plans[i].decision->recipient->address;

        job->plans[i].hidden =
            address == NULL || !g_hash_table_contains(shown, address_key(address));
    }
}

bool outbound_plan(OutboundContext *job, GError **error)
{
    const PolicyTable *table = job->gateway->table;
    g_auto(Senders) senders = senders_find(table, job->envelope, job->message->header, job->outcome,
                                           job->sender_kind != SENDER_AUTHOR);
    bool any_encrypted = false;

    for (size_t i = 0; i < job->outcome->decision_count; i++) {
        RecipientPlan *plan = &job->plans[i];
        const CipherAlg *cipher = NULL;
        bool sign;

        plan->decision = &job->outcome->decisions[i];
        requirements_decide(table, DIRECTION_OUT, &senders, plan->decision);
        if (!plan_signature(job, plan, &sign, error) || !plan_encryption(job, plan, &cipher, error))
            return false;
        plan->form = form_of_rule(job, plan->decision->rule, sign, cipher);
        any_encrypted |= cipher != NULL;
    }
    if (any_encrypted && job->outcome->decision_count > 1)
        find_hidden(job);
    return true;
}
