/*
 * The state that the files of policy/outbound/ share while they process one message. There are
 * three steps: plan.c decides what each recipient gets, split.c groups the recipients into copies,
 * and compose.c signs and encrypts them. Nothing is composed until every recipient has a plan. A
 * refusal is recorded in the outcome, and is not an error.
 */
#pragma once

#include "policy/common/ticket.h"
#include "policy/outbound/key_management.h"
#include "policy/outbound/recipient_key.h"
#include "smime/mime/classify.h"
#include "smime/x509/identity.h"

#define STATUS_NO_IDENTITY_YET "4.7.0" /* it is still being issued */

/* How one copy is protected. A member that does not apply is zero, so forms can be compared. */
typedef struct {
    bool sign;
    const DigestAlg *digest;
    bool pss;
    bool opaque;
    const CipherAlg *cipher; /* NULL: not encrypted */
    bool compress;
    bool triple_wrap;
    bool protect_headers;
    bool uses_tls; /* in place of encryption */
} OutboundForm;

typedef struct {
    Decision *decision;
    bool must_sign;
    bool must_encrypt;
    bool lacks_key;              /* and would be encrypted to otherwise */
    bool is_unsigned_invitation; /* would be signed, but for exempt_invitations */
    bool is_bcc;                 /* not in To or Cc */
    RecipientKey key;
    OutboundForm form; /* what this recipient would get alone */
} RecipientPlan;

/* The recipients of one copy. */
typedef struct {
    OutboundForm form;
    GPtrArray *plans;
    unsigned key_management; /* the KeyManagement bits of the plans, if they are encrypted to */
} CopyGroup;

typedef enum {
    SENDER_AUTHOR,   /* From is in our domains, and the client may use it */
    SENDER_UNPROVEN, /* a login with a From that is not shown to be theirs, or no clear From */
    SENDER_RELAY,    /* a From in another domain, or inbound mail that a filter returns */
} SenderKind;

/* The recipients for whom the sender has asked for encryption. */
typedef enum {
    REQUEST_NONE,
    REQUEST_FOR_EXTERNAL, /* those who are not in our domains */
    REQUEST_FOR_ALL,
} RequestScope;

typedef struct {
    const Gateway *gateway;
    const Envelope *envelope;
    const Ticket *ticket; /* NULL except at the exit */
    Outcome *outcome;
    Timestamp now;

    Entity *message; /* without forged annotations and requests */
    SenderKind sender_kind;
    bool may_be_inbound; /* it has an inbound mark, genuine or not, or lacks an outbound ticket */
    RequestScope request;
    bool is_report;
    MailProtection protection;
    bool checked_signature; /* the client's own */
    bool searched_invitation;
    bool has_invitation;
    bool any_must_sign; /* of the plans */

    bool searched_signer;
    Address *key_owner; /* whose identities the sender may use, or NULL */
    Identity *signer;
    Identity *encryption_identity; /* the sender's, or NULL */
    char *no_signer_reason;        /* why there is no signer */
    EnrollStatus enroll_status;

    RecipientPlan *plans; /* one for each of the outcome's decisions */
} OutboundContext;

/* Each is false only for an error. It may instead refuse the message through context->outcome. */
bool outbound_plan_recipients(OutboundContext *context, GError **error);
bool outbound_find_signer(OutboundContext *context, GError **error); /* searches only once */
bool outbound_compose(OutboundContext *context, const GPtrArray *groups, GError **error);

/*
 * Cuts the message that a report returns down to its header, if the gateway has decrypted it or it
 * has a ticket.
 */
bool outbound_reduce_returned(OutboundContext *context, GError **error);

/* How the plan's key goes into an envelope. It borrows from the plan. */
CmsRecipient outbound_cms_recipient(const RecipientPlan *plan);

/* Of CopyGroup; or NULL after deferring the message. */
GPtrArray *outbound_split(OutboundContext *context);

/* False for NULL. */
bool outbound_is_in_our_domains(const OutboundContext *context, const Address *address);
/* True if the recipient is local, and has no syntax by which the MTA could route the mail out. */
bool outbound_is_internal(const OutboundContext *context, const Recipient *recipient);
bool outbound_has_external_recipient(const OutboundContext *context);

static inline bool outbound_has_origin(const OutboundContext *context, Origin origin)
{
    return context->ticket != NULL && context->ticket->origin == origin;
}

/* The form that `rule` gives. `cipher` is NULL not to encrypt. */
OutboundForm form_from_rule(const OutboundContext *context, const Rule *rule, bool sign,
                            const CipherAlg *cipher);
bool form_equal(const OutboundForm *a, const OutboundForm *b);
const CipherAlg *form_fallback_cipher(void);
char *form_describe(const OutboundContext *context, const OutboundForm *form);
