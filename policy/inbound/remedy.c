/* Adding to a verdict's reason what would change it. pki/trust/ does this for certificate paths. */
#include "policy/inbound/context.h"
#include "smime/mime/mailboxes.h"

static bool is_signed_by_sender(const Verdict *verdict, const Header *header)
{
    g_autoptr(GPtrArray) senders = address_list_new();

    mailboxes_collect(header, "Sender", senders);
    return senders->len == 1
        && address_list_has(cert_addresses(verdict->signature->cert), senders->pdata[0]);
}

static const char *remedy_for_signature(const Verdict *verdict, const Header *header)
{
    if (verdict->signature->status == SIGNATURE_WEAK)
        return "legacy_algorithms on the policy line accepts it";
    if (verdict->signature->status == SIGNATURE_NO_CERT)
        return "\"cert import\" adds it";
    if (!verdict->by_other_signer)
        return NULL;
    return is_signed_by_sender(verdict, header)
        ? "the signer is the deputy in Sender, whom \"cert import --address\" can bind to From"
        : "\"cert import --address\" binds it to this sender, or --domain a gateway's to all";
}

static const char *find_remedy(const Verdict *verdict, const Header *header)
{
    if (verdict->signature != NULL)
        return remedy_for_signature(verdict, header);
    /* One text for every failure, against padding oracles. The log has the cause. */
    return verdict->unwrapped->sealed
        ? "see \"identity import\", key_aliases, or decrypt and legacy_algorithms in the policy"
        : NULL;
}

Verdict *inbound_reach_verdict(const Entity *message, const VerdictOptions *options, GError **error)
{
    Verdict *verdict = verdict_reach(message, options, error);
    const char *remedy = verdict != NULL ? find_remedy(verdict, message->header) : NULL;

    if (remedy != NULL)
        verdict_set(verdict, verdict->result, "%s; %s", verdict->reason, remedy);
    return verdict;
}
