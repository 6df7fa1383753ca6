/* Enforcing the requirements of an "in" line, and wording the refusal. RFC 3463 section 3.8. */
#include "policy/inbound/context.h"

/* A domain's key would match a%elsewhere@domain, and the MTA may relay that plaintext out again. */
const Address *inbound_decryption_address(const Decision *decision)
{
    return decision->rule->decrypt == LEVEL_NONE || decision->recipient->routed
        ? NULL
        : decision->recipient->address;
}

unsigned inbound_requirements_met(const Verdict *verdict)
{
    const Unwrapped *unwrapped = verdict->unwrapped;

    if (verdict->past_limit)
        return 0;
    return (!unwrapped->sealed && !verdict->part_sealed ? REQUIRE_DECRYPT : 0U)
        | (unwrapped->encrypted && !unwrapped->partly_clear ? REQUIRE_ENCRYPTED : 0U)
        | (verdict->result == RESULT_PASS ? REQUIRE_VERIFY : 0U);
}

static UnmetRequirement first_unmet(const Rule *rule, unsigned met)
{
    unsigned unmet = rule_requirements(rule) & ~met;

    if ((unmet & REQUIRE_DECRYPT) != 0)
        return UNMET_DECRYPTED;
    if ((unmet & REQUIRE_ENCRYPTED) != 0)
        return UNMET_ENCRYPTED;
    return (unmet & REQUIRE_VERIFY) != 0 ? UNMET_VERIFIED : UNMET_NONE;
}

UnmetRequirement inbound_find_unmet(const Rule *rule, const Verdict *verdict)
{
    return verdict->past_limit && rule_requirements(rule) != 0
        ? UNMET_LIMIT
        : first_unmet(rule, inbound_requirements_met(verdict));
}

const char *inbound_describe_unmet(const Rule *rule, unsigned met)
{
    UnmetRequirement unmet = first_unmet(rule, met);

    return unmet != UNMET_NONE ? inbound_unmet_text(unmet) : NULL;
}

const char *inbound_unmet_text(UnmetRequirement unmet)
{
    static const char *const texts[] = {
        [UNMET_NONE] = "",
        [UNMET_LIMIT] = "must be within the limits of the S/MIME gateway",
        [UNMET_ENCRYPTED] = "must be encrypted with S/MIME",
        [UNMET_DECRYPTED] = "must be one that the S/MIME gateway can decrypt",
        [UNMET_VERIFIED] = "must have a valid S/MIME signature of its sender",
    };

    return texts[unmet];
}

bool inbound_refuse(const InboundContext *context, const Decision *decision, const Verdict *verdict)
{
    UnmetRequirement unmet = inbound_find_unmet(decision->rule, verdict);
    bool may_pass_later = unmet == UNMET_VERIFIED && verdict->result == RESULT_TEMPERROR;
    bool holds = decision->rule->on_failure == FAILURE_QUARANTINE || context->holds_refused;

    if (unmet == UNMET_NONE || (holds && !may_pass_later))
        return false;

    bool gives_cause = unmet == UNMET_VERIFIED || unmet == UNMET_LIMIT;

    /*
     * Bleichenbacher, Manger and CBC padding oracles: one reply for every failure, so that it does
     * not show whether a padding was valid.
     */
    if (verdict->unwrapped->encrypted || verdict->unwrapped->sealed)
        outcome_refuse(context->outcome, may_pass_later ? "4.7.5" : "5.7.5",
                       "the encrypted message cannot be accepted: check that it is encrypted to "
                       "each recipient's certificate, and signed with a valid one of yours");
    else
        outcome_refuse(context->outcome, may_pass_later ? "4.7.5" : "5.7.1",
                       "this message to %s %s%s%s", recipient_name(decision->recipient),
                       inbound_unmet_text(unmet), gives_cause ? ": " : "",
                       gives_cause ? verdict->reason : "");
    return true;
}
