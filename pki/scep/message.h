/*
 * Writes a pkiMessage, and reads the CertRep that answers it: RFC 8894 section 3. Requests use
 * AES-128-CBC and SHA-256. A reply may use older algorithms, since all that it carries is a
 * certificate that is validated by itself. A reply that is not the server's answer to this request
 * is ERROR_UNTRUSTED, and one that cannot be read has the error of the CMS engine.
 */
#pragma once

#include "smime/x509/identity.h"

#define SCEP_NONCE_LEN 16

typedef enum {
    SCEP_CERT_REP = 3,
    SCEP_RENEWAL_REQ = 17,
    SCEP_PKCS_REQ = 19,
    SCEP_CERT_POLL = 20,
} ScepMessageType;

typedef enum {
    SCEP_SUCCESS = 0,
    SCEP_FAILURE = 2,
    SCEP_PENDING = 3,
} ScepStatus;

/* All borrowed. */
typedef struct {
    ScepMessageType type;
    const char *transaction_id;
    Slice nonce;
    const Identity *signer;
    GBytes *data; /* the messageData */
} ScepRequest;

/* It starts as zeros. */
typedef struct {
    ScepStatus status;
    char *failure;    /* the failInfo, or why a success is unreadable; not yet printable */
    GPtrArray *certs; /* of Cert, after a success that is readable */
} ScepReply;

GBytes *scep_request_write(const ScepRequest *request, const Cert *recipient, GError **error);

/* One of `server_certs` must have signed it. */
bool scep_reply_read(GBytes *der, const ScepRequest *request, const GPtrArray *server_certs,
                     ScepReply *reply, GError **error);
void scep_reply_clear(ScepReply *reply);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ScepReply, scep_reply_clear)
