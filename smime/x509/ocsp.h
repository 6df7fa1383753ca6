/*
 * OCSP requests and responses, RFC 6960. A response is immutable, reference-counted and
 * thread-safe. Parsing checks no signature, and fails with ERROR_MALFORMED, ERROR_UNSUPPORTED,
 * ERROR_LIMIT or ERROR_NOT_FOUND. Verifying fails with ERROR_INTEGRITY, ERROR_WEAK, or
 * ERROR_UNTRUSTED for an unauthorized responder. There is no nonce, so the caller must check the
 * dates to limit replay.
 */
#pragma once

#include "smime/x509/crl.h"
#include "smime/x509/path.h"

G_BEGIN_DECLS

#define OCSP_SIZE_MAX (1024 * 1024)

/*
 * Unsigned and without a nonce, so that equal requests are equal bytes and can be cached: RFC 5019.
 */
GBytes *ocsp_request_new(const Cert *cert, const Cert *issuer);

typedef struct OcspResponse OcspResponse;

/* Shares `der`. A refusal by the responder, such as tryLater, is ERROR_NOT_FOUND. */
OcspResponse *ocsp_response_parse(GBytes *der, GError **error);
void ocsp_response_unref(OcspResponse *response);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(OcspResponse, ocsp_response_unref)

/* Whether the responder read the request, and declined it: any error but malformedRequest. */
bool ocsp_is_refusal(GBytes *der);

GBytes *ocsp_response_bytes(const OcspResponse *response);

typedef struct {
    RevocationStatus status; /* good, revoked or unknown */
    Revocation revocation;   /* if revoked */
    Timestamp this_update;
    Timestamp next_update; /* if the responder names none, an hour after `this_update` */
} OcspAnswer;

/* What the response claims about one certificate; false if nothing. Checks no signature. */
bool ocsp_response_find(const OcspResponse *response, const Cert *cert, const Cert *issuer,
                        OcspAnswer *answer);

/* Both members are borrowed, and may be NULL. */
typedef struct {
    const Cert *responder; /* NULL for the issuer itself */
    const char *weakness;  /* a legacy algorithm in the response or its signer's certificate */
} OcspSigner;

/*
 * Checks that `issuer` signed it, or a responder that `issuer` authorized (section 4.2.2.2).
 * `signer` may be NULL.
 */
bool ocsp_response_verify(const OcspResponse *response, const Cert *issuer, Timestamp now,
                          bool legacy, OcspSigner *signer, GError **error);

/* Lists of OcspResponse. ocsp_list_add() takes its own reference. */
GPtrArray *ocsp_list_new(void);
void ocsp_list_add(GPtrArray *list, const OcspResponse *response);

G_END_DECLS
