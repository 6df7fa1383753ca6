/* Deciding for each recipient whether to sign and to encrypt, and with which key and cipher. */
#include "policy/outbound/context.h"

#include "policy/common/final_recipient.h"
#include "policy/common/keyring.h"
#include "policy/common/requirements.h"
#include "policy/table/pattern.h"
#include "smime/mime/mailboxes.h"
#include "smime/mime/verdict.h"

#define STATUS_POLICY     "5.7.1"
#define REASON_INVITATION "it is a meeting invitation or TNEF"

static bool is_refused(const OutboundContext *context)
{
    return context->outcome->action != ACTION_ACCEPT;
}

/* The first refusal is the reply. A held recipient does not affect the others. */
G_GNUC_PRINTF(4, 5)
static void refuse(OutboundContext *context, Decision *decision, const char *status,
                   const char *format, ...)
{
    va_list arguments;

    if (is_refused(context))
        return;
    va_start(arguments, format);
    g_autofree char *reason = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    if (*status == '5' && context->envelope->holds_refused) {
        outcome_hold(context->outcome, decision, "%s", reason);
        context->outcome->holds_unprotected = true;
    } else {
        outcome_refuse(context->outcome, status, "%s", reason);
    }
}

/*
 * A client's signature that no longer verifies, as after a disclaimer was added, does not satisfy
 * sign=must.
 */
static bool check_client_signature(OutboundContext *context, GError **error)
{
    if (context->protection != PROTECTION_SIGNED || context->checked_signature)
        return true;

    VerdictOptions options = {
        .max_decompressed = context->gateway->settings->max_decompressed,
        .legacy = true,
        .any_sender = true,
    };
    g_autoptr(Verdict) verdict = verdict_reach(context->message, &options, error);

    context->checked_signature = true;
    if (verdict != NULL && verdict->result == RESULT_FAIL && verdict->unwrapped->layers->len > 0)
        context->protection = PROTECTION_PARTIAL;
    return verdict != NULL;
}

/*
 * Mail that is relayed for others cannot be signed, and need not be. But anyone behind a relay can
 * forge an inbound mark, so the mark does not exempt external mail that has our address in From.
 */
static bool is_relayed(const OutboundContext *context, const Decision *decision)
{
    return context->sender_kind == SENDER_RELAY
        && (decision->rule->sign != LEVEL_MUST
            || !outbound_is_in_our_domains(context, context->outcome->author)
            || outbound_is_internal(context, decision->recipient));
}

/*
 * Outlook cannot process an invitation that is encrypted, and Exchange files a signed one as a
 * plain note (MS-OXOSMIME). The message is searched at most once.
 */
static bool find_invitation(OutboundContext *context, bool *found, GError **error)
{
    if (!context->searched_invitation
        && !mime_has_invitation(context->message, &context->has_invitation, error))
        return false;
    context->searched_invitation = true;
    *found = context->has_invitation;
    return true;
}

/* Why signing is neither done nor required, or NULL. */
static const char *signing_exemption(const OutboundContext *context, const Decision *decision)
{
    if (decision->rule->sign == LEVEL_NONE)
        return "the rule says so";
    if (context->protection >= PROTECTION_SIGNED)
        return "the message is already signed or encrypted";
    if (context->protection == PROTECTION_PARTIAL && decision->rule->sign != LEVEL_MUST)
        return "a part of the message is already signed or encrypted";
    if (context->is_report)
        return "it is a delivery report";
    return is_relayed(context, decision) ? context->no_signer_reason : NULL;
}

static bool plan_signature(OutboundContext *context, RecipientPlan *plan, bool is_exempt_invitation,
                           bool *sign, GError **error)
{
    Decision *decision = plan->decision;

    if (context->envelope->stage == STAGE_ENTRY && decision->rule->sign != LEVEL_MUST)
        return true;
    if (decision->rule->sign == LEVEL_MUST && !check_client_signature(context, error))
        return false;

    const char *reason = signing_exemption(context, decision);

    if (reason == NULL && is_exempt_invitation) {
        plan->is_unsigned_invitation = true;
        reason = REASON_INVITATION;
    } else if (reason == NULL) {
        if (!outbound_find_signer(context, error))
            return false;
        plan->must_sign = decision->rule->sign == LEVEL_MUST;
        reason = context->no_signer_reason;
    }
    *sign = reason == NULL;
    if (*sign && context->enroll_status == ENROLL_WOULD_ISSUE) {
        decision_note(decision, "signing key: none yet; one would be issued for this message");
        return true;
    }
    if (*sign) {
        const Cert *cert = context->signer->cert;

        decision_note(decision, "signing key: %s, issued by %s, valid until %s (%.16s)",
                      cert_subject_label(cert), cert_issuer_label(cert),
                      timestamp_date(cert_not_after(cert)).text, cert_fingerprint(cert));
        return true;
    }
    decision_note(decision, "not signed: %s", reason);
    if (decision->rule->sign != LEVEL_NONE)
        outcome_set_log_field(context->outcome, "not_signed", "%s", reason);

    bool is_temporary =
        context->enroll_status == ENROLL_PENDING || context->enroll_status == ENROLL_LIMITED;

    if (plan->must_sign)
        refuse(context, decision, is_temporary ? STATUS_NO_IDENTITY_YET : STATUS_POLICY,
               "mail to <%s> must be signed, but %s", recipient_name(decision->recipient), reason);
    return true;
}

/* "may" leaves alone what is relayed, unless it arrived encrypted or may be our own user's. */
static bool is_relayed_unchanged(const OutboundContext *context, const Decision *decision)
{
    bool is_confidential = outbound_has_origin(context, ORIGIN_UNKNOWN)
        || (context->ticket != NULL
            && ((context->ticket->flags & TICKET_DECRYPTED) != 0
                || annotations_say_decrypted(context->message->header)));

    return context->sender_kind == SENDER_RELAY
        && (!is_confidential || outbound_is_internal(context, decision->recipient));
}

/* Why encryption is not even tried, or NULL. */
static const char *encryption_exemption(const OutboundContext *context, const RecipientPlan *plan)
{
    if (context->protection == PROTECTION_ENCRYPTED)
        return "the message is already encrypted";
    if (plan->must_encrypt)
        return NULL;
    if (plan->decision->rule->encrypt == LEVEL_NONE)
        return "the rule says so";
    if (context->is_report)
        return "it is a delivery report";
    return is_relayed_unchanged(context, plan->decision) ? context->no_signer_reason : NULL;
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

CmsRecipient outbound_cms_recipient(const RecipientPlan *plan)
{
    return (CmsRecipient){.cert = plan->key.cert,
                          .secret = plan->key.secret,
                          .oaep = plan->decision->rule->key_transport == TRANSPORT_OAEP};
}

static void explain_key(RecipientPlan *plan)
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

static bool is_requested(const OutboundContext *context, const Decision *decision)
{
    return decision->rule->requests
        && (context->request == REQUEST_FOR_ALL
            || (context->request == REQUEST_FOR_EXTERNAL
                && !outbound_is_internal(context, decision->recipient)));
}

/* A line that explicitly encrypts to our own users implies that they have their private keys. */
static bool rule_expects_user_key(const Rule *rule)
{
    return rule->encrypt == LEVEL_MUST
        || (rule->encrypt == LEVEL_MAY && strcmp(rule->recipient, PATTERN_ANY) != 0);
}

/*
 * True in `held` for a local recipient whose private key only the gateway has. Nothing decrypts
 * outbound mail on its way to a local mailbox, so they could not read it.
 */
static bool gateway_holds_key(const OutboundContext *context, const RecipientPlan *plan, bool *held,
                              GError **error)
{
    const Decision *decision = plan->decision;
    const Address *address = decision->recipient->address;
    g_auto(DecryptionKeys) keys = {0};

    if (address == NULL || !outbound_is_internal(context, decision->recipient)
        || (plan->key.no_key_reason != NULL
                ? !plan->must_encrypt || decision->rule->encrypt == LEVEL_MUST
                : rule_expects_user_key(decision->rule)))
        return true;
    if (!decryption_keys_load(context->gateway, address, NULL, &keys, error))
        return false;
    for (size_t i = 0; i < keys.identities->len && !*held; i++)
        *held = plan->key.cert == NULL
            || cert_equal(plan->key.cert, ((const Identity *)keys.identities->pdata[i])->cert);
    return true;
}

/* Leaves `reason` NULL if the plan has a key that is to be used. */
static bool find_key(OutboundContext *context, RecipientPlan *plan, const char **reason,
                     GError **error)
{
    const Gateway *gateway = context->gateway;
    KeyQuery query = {gateway->settings,
                      gateway->store,
                      gateway->trust,
                      gateway->lookup,
                      context->sender_kind == SENDER_AUTHOR ? context->outcome->author : NULL,
                      context->now,
                      rule_allows_legacy(plan->decision->rule, gateway->settings->trust.legacy)};
    bool exempts = !plan->must_encrypt && plan->decision->rule->exempt_invitations;
    bool held = false;
    bool invitation = false;

    if (!recipient_key_find(&query, plan->decision->recipient->address, &plan->key, error)
        || !gateway_holds_key(context, plan, &held, error)
        || (exempts && plan->key.no_key_reason == NULL
            && !find_invitation(context, &invitation, error)))
        return false;
    *reason = invitation ? REASON_INVITATION : plan->key.no_key_reason;
    plan->lacks_key = !held && plan->key.no_key_reason != NULL;
    if (held) {
        plan->must_encrypt = false;
        *reason = "it is our own user, whose key only the gateway has";
    }
    if (*reason != NULL)
        outcome_set_log_field(context->outcome, "not_encrypted", "%s: %s",
                              recipient_name(plan->decision->recipient), *reason);
    return true;
}

/* The DKIM signer of tls_reinject would sign a From of ours that an outsider may have forged. */
static bool falls_back_to_tls(const OutboundContext *context, const RecipientPlan *plan)
{
    return plan->lacks_key && plan->decision->rule->fallback == FALLBACK_TLS
        && (!context->may_be_inbound
            || (context->outcome->author != NULL
                && !outbound_is_in_our_domains(context, context->outcome->author)));
}

static void plan_without_encryption(OutboundContext *context, RecipientPlan *plan,
                                    const char *reason)
{
    Decision *decision = plan->decision;

    decision_note(decision, "not encrypted: %s", reason);
    decision->uses_tls = falls_back_to_tls(context, plan);
    if (decision->uses_tls && context->gateway->settings->tls_reinject == NULL)
        refuse(context, decision, "4.3.5",
               "mail to <%s> has fallback=tls, so \"tls_reinject\" must be set in sealwax.conf",
               recipient_name(decision->recipient));
    else if (!decision->uses_tls && plan->must_encrypt)
        refuse(context, decision, STATUS_POLICY, "mail to <%s> must be encrypted%s, but %s",
               recipient_name(decision->recipient),
               decision->rule->encrypt == LEVEL_MUST ? "" : " as you asked", reason);
}

static bool plan_encryption(OutboundContext *context, RecipientPlan *plan, const CipherAlg **cipher,
                            GError **error)
{
    Decision *decision = plan->decision;

    plan->must_encrypt = context->protection != PROTECTION_ENCRYPTED
        && (decision->rule->encrypt == LEVEL_MUST || is_requested(context, decision));

    /* The entry foresees only refusals, and one of our own addresses may be an alias. */
    if (context->envelope->stage == STAGE_ENTRY
        && (!plan->must_encrypt
            || recipient_may_be_alias(context->gateway->settings, decision->recipient)))
        return true;

    const char *reason = encryption_exemption(context, plan);

    if (reason == NULL && !find_key(context, plan, &reason, error))
        return false;
    if (reason == NULL) {
        *cipher = choose_cipher(plan);
        explain_key(plan);
        return !context->gateway->settings->encrypt_to_sender
            || outbound_find_signer(context, error);
    }
    plan_without_encryption(context, plan, reason);
    return true;
}

static bool plan_form(OutboundContext *context, RecipientPlan *plan, GError **error)
{
    const Rule *rule = plan->decision->rule;
    const CipherAlg *cipher = NULL;
    bool invitation = false;
    bool sign = false;

    if (rule->sign == LEVEL_MAY && rule->exempt_invitations
        && !context->gateway->settings->sign_invitations
        && !find_invitation(context, &invitation, error))
        return false;

    /* An invitation that is encrypted anyway is signed too, so its encryption is planned first. */
    if ((invitation && !plan_encryption(context, plan, &cipher, error))
        || !plan_signature(context, plan, invitation && cipher == NULL, &sign, error)
        || (!invitation && !plan_encryption(context, plan, &cipher, error)))
        return false;
    if (plan->decision->is_held) {
        context->outcome->holds_unprotected |= plan->must_encrypt;
        return true;
    }
    plan->form = form_from_rule(context, rule, sign, cipher);
    plan->form.uses_tls = plan->decision->uses_tls;
    return true;
}

static void mark_bcc_recipients(OutboundContext *context)
{
    g_autoptr(GPtrArray) addresses = address_list_new();
    g_autoptr(GHashTable) visible = g_hash_table_new(g_str_hash, g_str_equal);

    mailboxes_collect(context->message->header, "To", addresses);
    mailboxes_collect(context->message->header, "Cc", addresses);
    for (size_t i = 0; i < addresses->len; i++)
        g_hash_table_add(visible, (char *)address_key(addresses->pdata[i]));
    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        const Address *address = context->plans[i].decision->recipient->address;

        context->plans[i].is_bcc =
            address == NULL || !g_hash_table_contains(visible, address_key(address));
    }
}

bool outbound_plan_recipients(OutboundContext *context, GError **error)
{
    const PolicyTable *table = context->gateway->table;
    g_auto(SenderCandidates) senders =
        senders_find(table, context->envelope, context->message->header, context->outcome,
                     context->sender_kind != SENDER_AUTHOR);
    bool any_encrypted = false;

    for (size_t i = 0; i < context->outcome->decision_count; i++) {
        RecipientPlan *plan = &context->plans[i];

        plan->decision = &context->outcome->decisions[i];
        if (plan->decision->is_local_delivery)
            continue;
        requirements_decide(table, DIRECTION_OUT, &senders, plan->decision);
        if (!plan_form(context, plan, error))
            return false;
        context->any_must_sign |= plan->must_sign;
        any_encrypted |= plan->form.cipher != NULL;
    }
    if (any_encrypted && context->outcome->decision_count > 1)
        mark_bcc_recipients(context);
    return true;
}
