/*
 * What the outbound_*.c files share. A message is planned for each recipient, the plans are
 * grouped into copies, and only then is anything composed.
 */
#pragma once

#include "policy/common/gateway.h"
#include "policy/outbound/recipient_key.h"
#include "smime/mime/classify.h"
#include "smime/x509/identity.h"

#define STATUS_NOT_NOW "4.7.0" /* the sender's identity is yet to come */

/* How one copy is protected. A field that does not apply is zero, so that equal forms compare so.
 */
typedef struct {
    bool sign;
    const DigestAlg *digest;
    bool pss;
    bool opaque;
    const CipherAlg *cipher; /* NULL: not encrypted */
    bool compress;
    bool triple_wrap;
    bool protect_headers;
} Form;

typedef struct {
    Decision *decision;
    bool must_sign;
    bool must_encrypt;
    bool hidden; /* not in To or Cc */
    RecipientKey key;
    Form form; /* what this recipient would get alone */
} Plan;

/* The recipients of one copy. */
typedef struct {
    Form form;
    GPtrArray *plans;
} Group;

typedef enum {
    STANDING_AUTHOR,    /* From is ours, and the client may use it */
    STANDING_IMPOSTOR,  /* a login with a From that is not shown to be theirs, or no clear From */
    STANDING_PASSED_ON, /* a foreign From, or inbound mail handed back */
} Standing;

/* The recipients for whom the sender has asked for encryption. */
typedef enum {
    REQUEST_NONE,
    REQUEST_FOR_OUTSIDE, /* those who are not in our domains */
    REQUEST_FOR_ALL,
} RequestScope;

typedef struct {
    const Gateway *gateway;
    const Envelope *envelope;
    Outcome *outcome;
    Timestamp now;

    Entity *message; /* without forged annotations and requests */
    Standing standing;
    bool marked; /* as inbound mail, truly or not */
    RequestScope request;
    bool is_report;
    Protection protection;
    bool checked_signature; /* the client's own */
    bool sought_invitation;
    bool has_invitation;

    bool sought_signer;
    Address *key_owner; /* whose identities the sender may use, or NULL */
    Identity *signer;
    Identity *reader;  /* the sender's identity for encryption, if it has one */
    char *signer_lack; /* why there is no signer */
    EnrollStatus enrolled;

    Plan *plans; /* one for each of the outcome's decisions */
} Job;

/* Each is false only for an error. It may instead refuse the message through job->outcome. */
bool outbound_plan(Job *job, GError **error);
bool outbound_seek_signer(Job *job, GError **error); /* does its work once for the message */
bool outbound_compose(Job *job, const GPtrArray *groups, GError **error);

/* Of Group; or NULL after deferring the message. */
GPtrArray *outbound_split(Job *job);

bool outbound_is_ours(const Job *job, const Address *address);         /* false for NULL */
bool outbound_is_internal(const Job *job, const Recipient *recipient); /* surely stays with us */

/* The form that `rule` gives. `cipher` is NULL not to encrypt. */
Form form_of_rule(const Job *job, const Rule *rule, bool sign, const CipherAlg *cipher);
bool form_equal(const Form *a, const Form *b);
const CipherAlg *form_fallback_cipher(void);
char *form_describe(const Job *job, const Form *form);
