/* Choosing the sender's identities, and enrolling one if the sender has none yet. */
#include "policy/outbound/context.h"

#include "policy/table/addresses.h"
#include "smime/x509/issue.h"
#include "store/identities.h"

static bool explain_no_signer(OutboundContext *context, GError **error)
{
    const Address *author = context->key_owner;
    g_autoptr(GPtrArray) records =
        identities_list(context->gateway->store, address_key(author), error);
    Timestamp last_expiry = 0;

    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        last_expiry = MAX(last_expiry, cert_not_after(((IdentityRecord *)records->pdata[i])->cert));
    if (records->len == 0)
        context->no_signer_reason =
            g_strdup_printf("there is no identity for %s", address_text(author));
    else if (last_expiry < context->now)
        context->no_signer_reason =
            g_strdup_printf("the certificate of %s expired on %s", address_text(author),
                            timestamp_date(last_expiry).text);
    else
        context->no_signer_reason =
            g_strdup_printf("no identity of %s is usable for signing now", address_text(author));
    return true;
}

static bool choose_identities(OutboundContext *context, bool *has_own_cert, GError **error)
{
    const Address *author = context->key_owner;
    bool prefer_external =
        context->gateway->settings->issuer.renew_imported == RENEW_IMPORTED_EXTERNAL;

    g_clear_pointer(&context->signer, identity_unref);
    g_clear_pointer(&context->encryption_identity, identity_unref);
    if (!identities_choose_both(context->gateway->store, author, context->now, prefer_external,
                                &context->signer, &context->encryption_identity, error))
        return false;
    *has_own_cert =
        context->signer != NULL && address_list_has(cert_addresses(context->signer->cert), author);
    return true;
}

/* Every failure here becomes ERROR_SYSTEM, so that it is not blamed on the message. */
static bool enroll(OutboundContext *context, EnrollResult *enroll_result, GError **error)
{
    const Address *author = context->key_owner;
    g_autoptr(GError) cause = NULL;

    return enroll_for_mail(context->gateway->enroller, author, context->envelope->dry_run,
                           enroll_result, &cause)
        || fail(error, ERROR_SYSTEM, "cannot issue an identity for %s: %s", address_text(author),
                cause->message);
}

/* A synthetic identity lets a dry run take the same steps. Its signature is never delivered. */
static bool use_placeholder_identity(OutboundContext *context, GError **error)
{
    g_autoptr(PrivateKey) key = private_key_generate("p-256", error);
    g_autoptr(GBytes) name = profile_name("stand-in");

    if (key == NULL)
        return false;

    CertTemplate cert_template = {.profile.subject = slice_of_bytes(name),
                                  .key = private_key_public(key),
                                  .not_before = context->now,
                                  .not_after = context->now};
    g_autoptr(Cert) cert = issue_cert(&cert_template, NULL, key, error);

    identity_unref(context->signer);
    context->signer = cert != NULL ? identity_new(key, cert, NULL, error) : NULL;
    return context->signer != NULL;
}

/* A domain's identity signs meanwhile, unless the message can wait for the author's own. */
static void handle_enroll_failure(OutboundContext *context, const EnrollResult *enroll_result)
{
    const char *author = address_text(context->key_owner);

    if (enroll_result->status == ENROLL_LIMITED
        && enroll_is_synchronous(context->gateway->enroller, context->key_owner)
        && context->outcome->action == ACTION_ACCEPT)
        outcome_refuse(context->outcome, STATUS_NO_IDENTITY_YET, "<%s> has no identity yet: %s",
                       author, enroll_result->reason);
    if (context->signer == NULL)
        context->no_signer_reason =
            g_strdup_printf("there is no identity for %s: %s", author, enroll_result->reason);
}

/*
 * An extension without an identity uses that of its mailbox, if the client may send as the mailbox.
 * Owning the mailbox never gives the use of an extension's key: with the delimiter "-",
 * anne-marie need not be anne.
 */
static bool find_key_owner(OutboundContext *context, GError **error)
{
    const Gateway *gateway = context->gateway;
    const Address *author = context->outcome->author;
    const char *login = context->envelope->login;
    g_autoptr(Address) mailbox = addresses_strip_extension(author, gateway->settings);
    bool is_author = context->sender_kind == SENDER_AUTHOR;
    bool has_own = false;
    bool shares = mailbox != NULL && !context->may_be_inbound
        && outbound_is_in_our_domains(context, mailbox)
        && (login == NULL || logins_own(gateway->logins, login, mailbox));

    if ((shares && is_author && !identities_exist(gateway->store, author, &has_own, error))
        || (shares && !has_own && !identities_exist(gateway->store, mailbox, &shares, error)))
        return false;
    if (shares && !has_own)
        context->key_owner = g_steal_pointer(&mailbox);
    else if (is_author)
        context->key_owner = address_ref(author);
    return true;
}

bool outbound_find_signer(OutboundContext *context, GError **error)
{
    g_auto(EnrollResult) enroll_result = {ENROLL_UNNEEDED};
    bool has_own_cert = false;

    if (context->searched_signer)
        return true;
    context->searched_signer = true;
    if (!find_key_owner(context, error))
        return false;
    if (context->key_owner == NULL)
        return true;
    g_clear_pointer(&context->no_signer_reason, g_free);
    if (!choose_identities(context, &has_own_cert, error))
        return false;
    if (has_own_cert)
        return true;

    /* A message that is refused already needs no key. */
    if (context->outcome->action == ACTION_ACCEPT
        && issuer_is_in_use(&context->gateway->settings->issuer, NULL)) {
        if (!enroll(context, &enroll_result, error))
            return false;
        context->now = timestamp_now();
        if (!choose_identities(context, &has_own_cert, error))
            return false;
    }
    context->enroll_status = enroll_result.status;
    if (enroll_result.status != ENROLL_UNNEEDED)
        outcome_set_log_field(context->outcome, "identity", "%s",
                              enroll_status_name(enroll_result.status));
    if (enroll_result.status == ENROLL_WOULD_ISSUE)
        return use_placeholder_identity(context, error);
    if (!has_own_cert && enroll_result.reason != NULL)
        handle_enroll_failure(context, &enroll_result);
    return context->signer != NULL || context->no_signer_reason != NULL
        || explain_no_signer(context, error);
}
