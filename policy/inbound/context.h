/*
 * The state that the files of policy/inbound/ share while they process one message. There is one
 * verdict for each number of decrypted envelopes, and a recipient gets only the one that their own
 * keys reach. A function with a GError fails only for a system error. A refusal is recorded in the
 * outcome.
 */
#pragma once

#include "policy/common/keyring.h"
#include "policy/inbound/inbound.h"

typedef struct {
    const Gateway *gateway;
    const Envelope *envelope;
    Outcome *outcome;
    Entity *message;  /* as it came, but without forged annotations */
    Keyring *keyring; /* has the envelope's recipients, in order */
    VerdictOptions options;
    bool verifying;     /* some recipient's rule asks for it */
    bool legacy;        /* some recipient's rule allows weak algorithms */
    bool holds_refused; /* some recipient's rule accepts it, so it is held for the others */

    /* By the number of envelopes decrypted, and InboundForm.strict. NULL unless needed. */
    Verdict *verdicts[CMS_LAYERS_MAX + 1][2];
    size_t max_depth;
} InboundContext;

/* What a recipient gets. Those with equal forms share a copy. */
typedef struct {
    size_t depth; /* the number of envelopes decrypted */
    bool strict;  /* the signature uses a weak algorithm that only other recipients accept */
    bool strip_signature;
    bool tag_subject;
    bool quarantine;
} InboundForm;

static inline const Verdict *inbound_verdict(const InboundContext *context, const InboundForm *form)
{
    return context->verdicts[form->depth][form->strict];
}

/* enforce.c: the first requirement of a recipient's rule that a verdict does not meet. */
typedef enum {
    UNMET_NONE,
    UNMET_LIMIT,
    UNMET_ENCRYPTED,
    UNMET_DECRYPTED,
    UNMET_VERIFIED,
} UnmetRequirement;

const Address *inbound_decryption_address(const Decision *decision); /* NULL: never decrypt */
unsigned inbound_requirements_met(const Verdict *verdict);
UnmetRequirement inbound_find_unmet(const Rule *rule, const Verdict *verdict);
const char *inbound_unmet_text(UnmetRequirement unmet);

/* Refuses the message and returns true, unless the rule accepts or quarantines it. */
bool inbound_refuse(const InboundContext *context, const Decision *decision,
                    const Verdict *verdict);

/* copies.c: adds the copies, or defers. `forms` has one for each recipient. */
bool inbound_make_copies(const InboundContext *context, InboundForm *forms, GError **error);

/* annotate.c */
bool inbound_has_tag(const InboundContext *context, const Verdict *verdict);
void inbound_annotate(const InboundContext *context, const InboundForm *form,
                      bool signature_removed, Entity *message);

/* learn.c: a failure is only logged. */
void inbound_learn(const InboundContext *context, const Verdict *verdict);

/* explain.c: for the log, and for `explain`. */
void inbound_set_log_fields(const InboundContext *context);
bool inbound_explain_rule(const InboundContext *context, Decision *decision, GError **error);
void inbound_explain_form(const InboundContext *context, Decision *decision,
                          const InboundForm *form);
