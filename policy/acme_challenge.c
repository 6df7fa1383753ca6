/* The checks go from the cheapest to the dearest, so that a stranger causes no DNS query. */
#include "policy/acme_challenge.h"

#include "pki/acme/challenge.h"
#include "pki/acme/dkim.h"
#include "pki/acme/issuer.h"
#include "policy/inbound/inbound.h"
#include "smime/base/text.h"
#include "smime/x509/general_name.h"

#define REASON_LEN_MAX 300

static const Address *find_recipient(const Gateway *gateway, const Envelope *envelope)
{
    if (envelope->dry_run || stage_is_exit(envelope->stage) || envelope->trusted_client
        || envelope->login != NULL || envelope->recipients->len != 1)
        return NULL;

    const Address *address = ((const Recipient *)envelope->recipients->pdata[0])->address;

    return address != NULL
            && issuer_for_domain(&gateway->settings->issuer, address_domain(address))->backend
                == &acme_issuer
        ? address
        : NULL;
}

/* A pass may also rest on the subject's emailAddress, or on a binding. Here neither will do. */
static bool has_alt_name(const Cert *cert, const Address *address)
{
    g_autoptr(GArray) names = general_names_new();
    Extension extension;

    if (!cert_find_extension(cert, OID_SUBJECT_ALT_NAME, &extension))
        return false;

    BerReader value = ber_reader(extension.value);
    bool read = general_names_read(&value, BER_SEQUENCE, names, NULL);

    for (size_t i = 0; read && i < names->len; i++) {
        g_autoptr(Address) named = general_name_address(general_names_at(names, i));

        if (named != NULL && address_equal(named, address))
            return true;
    }
    return false;
}

static bool check_verdict(const Verdict *verdict, GError **error)
{
    if (verdict->result != RESULT_PASS)
        return fail(error, verdict->result == RESULT_TEMPERROR ? ERROR_SYSTEM : ERROR_UNTRUSTED,
                    "its S/MIME result is %s", result_name(verdict->result));
    if (!has_alt_name(verdict->signature->cert, verdict->author))
        return fail(error, ERROR_UNTRUSTED, "its From is no subjectAltName of its signer");
    return (verdict->payload != NULL && verdict->payload->scheme != HEADERS_UNPROTECTED)
        || fail(error, ERROR_UNTRUSTED, "its S/MIME signature does not protect its header");
}

/* Only the protected fields count, since anyone can put a signed text under another header. */
static bool take_by_smime(const Gateway *gateway, const Address *recipient, const Entity *message,
                          GError **error)
{
    VerdictOptions options = inbound_verdict_options(gateway, false);
    g_autoptr(Verdict) verdict = verdict_reach(message, &options, error);
    g_auto(ChallengeMail) mail = {0};

    return verdict != NULL && check_verdict(verdict, error)
        && challenge_mail_read(verdict->payload->fields, recipient, &mail, error)
        && challenge_store_mail(gateway->store, recipient, &mail, error);
}

static bool take(const Gateway *gateway, const Address *recipient, const Entity *message,
                 GError **error)
{
    g_auto(ChallengeMail) mail = {0};
    g_autoptr(GError) by_dkim = NULL;
    g_autoptr(GError) by_smime = NULL;

    if (!header_check(message->header, error)
        || !challenge_mail_read(message->header, recipient, &mail, error)
        || !challenge_check_mail(gateway->store, recipient, &mail, error))
        return false;

    DkimDemand demand = {address_domain(mail.from), challenge_mail_signed_fields,
                         gateway->settings->issuer.acme.resolvers};

    if (dkim_verify(message, &demand, &by_dkim))
        return challenge_store_mail(gateway->store, recipient, &mail, error);
    return take_by_smime(gateway, recipient, message, &by_smime)
        || fail(error,
                error_is_ours(by_dkim) || error_is_ours(by_smime) ? ERROR_SYSTEM : ERROR_UNTRUSTED,
                "%s, and %s", by_dkim->message, by_smime->message);
}

Outcome *acme_challenge_apply(const Gateway *gateway, const Envelope *envelope,
                              const Entity *message, char **ignored)
{
    const Address *recipient =
        challenge_mail_is_likely(message->header) ? find_recipient(gateway, envelope) : NULL;
    g_autoptr(GError) cause = NULL;

    if (recipient == NULL)
        return NULL;
    if (!take(gateway, recipient, message, &cause) && !error_is_ours(cause)) {
        *ignored = text_printable(slice_of_string(cause->message), REASON_LEN_MAX);
        return NULL;
    }

    Outcome *outcome = outcome_new(envelope);

    outcome->direction = DIRECTION_IN;
    outcome->is_counted_elsewhere = true;
    if (cause != NULL)
        outcome_fail(outcome, cause);
    else
        outcome_set_log_field(outcome, "result", "acme_challenge");
    return outcome;
}
