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
    size_t max_depth;
} InboundContext;

/* What a recipient gets. Those with equal forms share a copy. */
typedef struct {
    size_t depth; /* its verdict has been reached */
    bool strip_signature;
    bool tag_subject;
    bool quarantine;
} InboundForm;

/* inbound_rule.c: one recipient's rule against a verdict. */
typedef enum {
    UNMET_NONE,
    UNMET_LIMIT,
    UNMET_ENCRYPTED,
    UNMET_DECRYPTED,
    UNMET_VERIFIED,
} UnmetRequirement;

const Address *
inbound_decryption_address(const Decision *decision); /* NULL if it is never decrypted for */
UnmetRequirement inbound_find_unmet(const Rule *rule, const Verdict *verdict);
const char *inbound_unmet_text(UnmetRequirement unmet);

/* False if the rule lets the message in, if only to be held. */
bool inbound_refuse(const InboundContext *context, const Decision *decision,
                    const Verdict *verdict);

/* inbound_copies.c: adds the copies, or defers. `forms` has one for each recipient. */
bool inbound_make_copies(const InboundContext *context, InboundForm *forms, GError **error);

/* inbound_annotate.c */
bool inbound_has_tag(const InboundContext *context, const Verdict *verdict);
void inbound_annotate(const InboundContext *context, const InboundForm *form, Entity *message);

/* inbound_learn.c: a failure is only logged. */
void inbound_learn(const InboundContext *context, const Verdict *verdict);

/* inbound_set_log_fields.c: for the log, and for `explain`. */
void inbound_set_log_fields(const InboundContext *context);
bool inbound_explain_rule(const InboundContext *context, Decision *decision, GError **error);
void inbound_explain_form(const InboundContext *context, Decision *decision,
                          const InboundForm *form);
