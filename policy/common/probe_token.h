/*
 * The token by which the daemon knows the test mail of `sealwax check --probe`. It has an HMAC
 * under the site secret, and expires. It never raises a client's trust, and its only effect is
 * that the message goes to a loopback port instead of its recipients. Nothing here can fail.
 */
#pragma once

#include "policy/common/gateway.h"

/* No X-Sealwax-* field, since the entry stage removes those. */
#define FIELD_PROBE "Sealwax-Probe"

/* These go on top of the copy that `check` gets. */
#define FIELD_PROBE_REFUSAL   FIELD_PROBE "-Refusal"
#define FIELD_PROBE_NO_TICKET FIELD_PROBE "-No-Ticket"
#define FIELD_PROBE_UNSIGNED  FIELD_PROBE "-Not-Signed"

/* Long enough for the MTA to try a deferred message again several times. */
#define PROBE_LIFETIME_MINUTES 60

typedef enum {
    PROBE_GREETING,  /* in MAIL FROM, where the MTA logs it; so it is not valid in the field */
    PROBE_MESSAGE,   /* the client has the trust that it really has */
    PROBE_UNTRUSTED, /* the client counts as an outsider */
} ProbeKind;

typedef struct {
    ProbeKind kind;
    uint16_t port; /* on 127.0.0.1 */
} ProbeToken;

/* Each is different, and is a valid local part of an address. The caller frees it. */
char *probe_token_new(const Gateway *gateway, ProbeToken token);

/* False if `text` is NULL, forged or expired. */
bool probe_token_read(const Gateway *gateway, const char *text, ProbeToken *token);

/* The text with which the daemon, at this stage, refuses the MAIL of a PROBE_GREETING. */
const char *probe_greeting_reply(MtaStage stage);
