/* What the files inbound*.c share while they work on one message. */
#pragma once

#include "policy/common/keyring.h"
#include "policy/inbound/inbound.h"

typedef struct {
    const Gateway *gateway;
    const Envelope *envelope;
    Outcome *outcome;
    Entity *message;  /* as it came, but without forged annotations */
    Keyring *keyring; /* its readers are the recipients, in order */
    VerdictOptions options;
    bool verifying; /* some recipient's rule asks for it */

    /* By the number of envelopes opened. Beyond the deepest they are NULL. */
    Verdict *verdicts[CMS_LAYERS_MAX + 1];
    size_t deepest;
} InboundContext;

/* What a recipient gets. Those with equal forms share a copy. */
typedef struct {
    size_t depth; /* its verdict has been reached */
    bool strip;
    bool tag;
    bool hold;
} InboundForm;

/* inbound_rule.c: one recipient's rule against a verdict. */
typedef enum {
    DEMAND_MET,
    DEMAND_LIMIT,
    DEMAND_ENCRYPTED,
    DEMAND_DECRYPTED,
    DEMAND_VERIFIED,
} Demand;

const Address *inbound_reader(const Decision *decision); /* NULL if it is never decrypted for */
Demand inbound_unmet(const Rule *rule, const Verdict *verdict);
const char *inbound_demand_text(Demand demand);

/* False if the rule lets the message in, if only to be held. */
bool inbound_refuse(const InboundContext *job, const Decision *decision, const Verdict *verdict);

/* inbound_copies.c: adds the copies, or defers. `forms` has one for each recipient. */
bool inbound_make_copies(const InboundContext *job, InboundForm *forms, GError **error);

/* inbound_annotate.c */
bool inbound_has_tag(const InboundContext *job, const Verdict *verdict);
void inbound_annotate(const InboundContext *job, const InboundForm *form, Entity *message);

/* inbound_learn.c: a failure is only logged. */
void inbound_learn(const InboundContext *job, const Verdict *verdict);

/* inbound_report.c: for the log, and for `explain`. */
void inbound_report(const InboundContext *job);
bool inbound_explain_rule(const InboundContext *job, Decision *decision, GError **error);
void inbound_explain_form(const InboundContext *job, Decision *decision, const InboundForm *form);
