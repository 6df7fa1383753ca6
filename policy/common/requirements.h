/*
 * Finds the rule for one recipient, where the addresses can be read in several ways. The strict
 * reading selects the line. The requirements of the lines for all other readings are added to it,
 * so no spelling of an address can bypass a "must". Nothing here can fail: if there are too many
 * readings to list, the requirements of every line apply.
 */
#pragma once

#include "policy/common/outcome.h"
#include "policy/table/table.h"

/* Who a message may be from. */
typedef struct {
    const Address *author; /* of From, or NULL */
    GPtrArray *candidates; /* of Address; NULL if the author is the only one */
    bool unbounded;        /* there are too many to list */
    bool unproven;         /* outbound: the client is not shown to be the author */
} SenderCandidates;

/* Borrows the outcome's author. */
SenderCandidates senders_find(const PolicyTable *table, const Envelope *envelope,
                              const Header *header, const Outcome *outcome, bool unproven);
void senders_clear(SenderCandidates *senders);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SenderCandidates, senders_clear)

/* Sets the decision's rule, and notes each line that adds a requirement to it. */
void requirements_decide(const PolicyTable *table, Direction direction,
                         const SenderCandidates *senders, Decision *decision);
