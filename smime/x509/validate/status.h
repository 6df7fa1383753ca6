/*
 * Accumulates what CRLs and OCSP responses say about one certificate. A revocation counts however
 * stale it is, while a good status needs fresh data that covers every reason. Nothing here fails:
 * data that cannot be used leaves the status unknown, and the first cause is recorded.
 */
#pragma once

#include "smime/x509/validate/internal.h"

#define CLOCK_SKEW 300 /* seconds by which an issuer's clock may be ahead of ours */

typedef struct {
    bool revoked;
    Revocation revocation;
    Timestamp revoked_as_of;
    bool revoked_is_fresh;

    uint32_t reasons_mask;    /* the reasons for which fresh data shows no revocation */
    uint32_t confirmed_mask;  /* the same, without CRLs that the sender chose */
    Timestamp released_as_of; /* the time of the newest data that shows no hold */

    bool has_fresh_ocsp;         /* even if the answer is "unknown" */
    const GPtrArray *delta_urls; /* of a complete CRL that lacks a fresh delta; or NULL */
    char unknown_reason[400];    /* why some data could not be used */
} RevocationEvidence;

void evidence_add_revocation(PathValidation *validation, RevocationEvidence *evidence,
                             Revocation revocation, Timestamp as_of, bool fresh);
void evidence_add_good(RevocationEvidence *evidence, uint32_t reasons, Timestamp as_of,
                       RevocationOrigin origin);
void evidence_note_unusable(RevocationEvidence *evidence, const char *format, ...)
    G_GNUC_PRINTF(2, 3);

/* Both record the time at which their result will change. */
bool status_is_issued(PathValidation *validation, Timestamp this_update);
bool status_is_fresh(PathValidation *validation, Timestamp this_update, Timestamp next_update);

/* Adds what the available CRLs say of `cert`, which was issued by path->certs[issuer]. */
void status_from_crls(CertPath *path, const Cert *cert, size_t issuer,
                      RevocationEvidence *evidence);
