/* What an "in" line demands of a message, and what the sender is told. RFC 3463 section 3.8. */
#include "policy/inbound/context.h"

/* A domain's key would fit a%elsewhere@domain, which the MTA may send out again. */
const Address *inbound_reader(const Decision *decision)
{
    return decision->rule->decrypt == LEVEL_NONE || decision->recipient->routed
        ? NULL
        : decision->recipient->address;
}

Demand inbound_unmet(const Rule *rule, const Verdict *verdict)
{
    const Unwrapped *unwrapped = verdict->unwrapped;

    if (verdict->past_limit && rule_requirements(rule) != 0)
        return DEMAND_LIMIT;
    if (rule->decrypt == LEVEL_MUST && (unwrapped->sealed || verdict->part_sealed))
        return DEMAND_DECRYPTED;
    if (rule->require_encryption && !unwrapped->encrypted)
        return DEMAND_ENCRYPTED;
    if (rule->verify == LEVEL_MUST && verdict->result != RESULT_PASS)
        return DEMAND_VERIFIED;
    return DEMAND_MET;
}

const char *inbound_demand_text(Demand demand)
{
    static const char *const texts[] = {
        [DEMAND_MET] = "",
        [DEMAND_LIMIT] = "must be within the limits of the S/MIME gateway",
        [DEMAND_ENCRYPTED] = "must be encrypted with S/MIME",
        [DEMAND_DECRYPTED] = "must be one that the S/MIME gateway can decrypt",
        [DEMAND_VERIFIED] = "must have a valid S/MIME signature of its sender",
    };

    return texts[demand];
}

bool inbound_refuse(const InboundContext *job, const Decision *decision, const Verdict *verdict)
{
    Demand demand = inbound_unmet(decision->rule, verdict);
    bool may_pass_later = demand == DEMAND_VERIFIED && verdict->result == RESULT_TEMPERROR;

    if (demand == DEMAND_MET
        || (decision->rule->on_failure == FAILURE_QUARANTINE && !may_pass_later))
        return false;

    bool gives_cause = demand == DEMAND_VERIFIED || demand == DEMAND_LIMIT;

    /* One reply whatever went wrong inside, or it would show whether a padding was right. */
    if (verdict->unwrapped->encrypted || verdict->unwrapped->sealed)
        outcome_refuse(job->outcome, may_pass_later ? "4.7.5" : "5.7.5",
                       "the encrypted message cannot be accepted: check that it is encrypted to "
                       "each recipient's certificate, and signed with a valid one of yours");
    else
        outcome_refuse(job->outcome, may_pass_later ? "4.7.5" : "5.7.1",
                       "this message to %s %s%s%s", recipient_name(decision->recipient),
                       inbound_demand_text(demand), gives_cause ? ": " : "",
                       gives_cause ? verdict->reason : "");
    return true;
}
