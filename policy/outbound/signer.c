/* The sender's identities, which a first message may bring about. */
#include "policy/outbound/context.h"

#include "policy/table/addresses.h"
#include "smime/x509/issue.h"
#include "store/identities.h"

static bool explain_no_signer(OutboundContext *job, GError **error)
{
    const Address *author = job->key_owner;
    g_autoptr(GPtrArray) records = identities_list(job->gateway->store, address_key(author), error);
    Timestamp last_expiry = 0;

    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        last_expiry = MAX(last_expiry, cert_not_after(((IdentityRecord *)records->pdata[i])->cert));
    if (records->len == 0)
        job->no_signer_reason =
            g_strdup_printf("there is no identity for %s", address_text(author));
    else if (last_expiry < job->now)
        job->no_signer_reason =
            g_strdup_printf("the certificate of %s expired on %s", address_text(author),
                            timestamp_date(last_expiry).text);
    else
        job->no_signer_reason =
            g_strdup_printf("no identity of %s is usable for signing now", address_text(author));
    return true;
}

static bool choose(OutboundContext *job, bool *own, GError **error)
{
    const Address *author = job->key_owner;

    g_clear_pointer(&job->signer, identity_unref);
    g_clear_pointer(&job->reader, identity_unref);
    if (!identities_choose_both(job->gateway->store, author, job->now, &job->signer, &job->reader,
                                error))
        return false;
    *own = job->signer != NULL && address_list_has(cert_addresses(job->signer->cert), author);
    return true;
}

/* Whatever goes wrong here is our fault, and must not pass for a flaw in the message. */
static bool enroll(OutboundContext *job, EnrollResult *enrolment, GError **error)
{
    const Address *author = job->key_owner;
    g_autoptr(GError) cause = NULL;

    return enroll_for_mail(job->gateway->enroller, author, job->envelope->dry_run, enrolment,
                           &cause)
        || fail(error, ERROR_SYSTEM, "cannot issue an identity for %s: %s", address_text(author),
                cause->message);
}

/* Lets a dry run take the steps that the real message would. Nobody ever sees its signature. */
static bool use_stand_in(OutboundContext *job, GError **error)
{
    g_autoptr(PrivateKey) key = private_key_generate("p-256", error);
    g_autoptr(GBytes) name = profile_name("stand-in");

    if (key == NULL)
        return false;

    CertTemplate wanted = {.profile.subject = slice_of_bytes(name),
                           .key = private_key_public(key),
                           .not_before = job->now,
                           .not_after = job->now};
    g_autoptr(Cert) cert = issue_cert(&wanted, NULL, key, error);

    identity_unref(job->signer);
    job->signer = cert != NULL ? identity_new(key, cert, NULL, error) : NULL;
    return job->signer != NULL;
}

/* A domain's identity signs meanwhile, unless the message can wait for the author's own. */
static void note_lack(OutboundContext *job, const EnrollResult *enrolment)
{
    const char *author = address_text(job->key_owner);

    if (enrolment->status == ENROLL_LIMITED && enroll_mail_waits(job->gateway->enroller)
        && job->outcome->action == ACTION_ACCEPT)
        outcome_refuse(job->outcome, STATUS_NOT_NOW, "<%s> has no identity yet: %s", author,
                       enrolment->reason);
    if (job->signer == NULL)
        job->no_signer_reason =
            g_strdup_printf("there is no identity for %s: %s", author, enrolment->reason);
}

/*
 * An extension without an identity uses that of its mailbox, if the client may send as the mailbox.
 * Owning the mailbox never gives the use of an extension's key: with the delimiter "-",
 * anne-marie need not be anne.
 */
static bool find_key_owner(OutboundContext *job, GError **error)
{
    const Gateway *gateway = job->gateway;
    const Address *author = job->outcome->author;
    const char *login = job->envelope->login;
    g_autoptr(Address) mailbox = addresses_strip_extension(author, gateway->settings);
    bool is_author = job->sender_kind == SENDER_AUTHOR;
    bool has_own = false;
    bool shares = mailbox != NULL && !job->marked && outbound_is_ours(job, mailbox)
        && (login == NULL || logins_own(gateway->logins, login, mailbox));

    if ((shares && is_author && !identities_exist(gateway->store, author, &has_own, error))
        || (shares && !has_own && !identities_exist(gateway->store, mailbox, &shares, error)))
        return false;
    if (shares && !has_own)
        job->key_owner = g_steal_pointer(&mailbox);
    else if (is_author)
        job->key_owner = address_ref(author);
    return true;
}

bool outbound_find_signer(OutboundContext *job, GError **error)
{
    g_auto(EnrollResult) enrolment = {ENROLL_UNNEEDED};
    bool own = false;

    if (job->sought_signer)
        return true;
    job->sought_signer = true;
    if (!find_key_owner(job, error))
        return false;
    if (job->key_owner == NULL)
        return true;
    g_clear_pointer(&job->no_signer_reason, g_free);
    if (!choose(job, &own, error))
        return false;
    if (own)
        return true;

    /* A message that is refused already needs no key. */
    if (job->outcome->action == ACTION_ACCEPT && job->gateway->settings->issuer.type->automatic) {
        if (!enroll(job, &enrolment, error))
            return false;
        job->now = timestamp_now();
        if (!choose(job, &own, error))
            return false;
    }
    job->enrolled = enrolment.status;
    if (enrolment.status != ENROLL_UNNEEDED)
        outcome_set_fact(job->outcome, "identity", "%s", enroll_status_name(enrolment.status));
    if (enrolment.status == ENROLL_WOULD_ISSUE)
        return use_stand_in(job, error);
    if (!own && enrolment.reason != NULL)
        note_lack(job, &enrolment);
    return job->signer != NULL || job->no_signer_reason != NULL || explain_no_signer(job, error);
}
