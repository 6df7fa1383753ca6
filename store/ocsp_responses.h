/*
 * Stored OCSP responses: the newest for each certificate. Each use checks the signature again. A
 * revocation starts a new generation (generation.h). A failure of the database or a damaged record
 * is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/ocsp.h"
#include "store/store.h"

/* The cache key, in hex. It is a digest of the issuer's name and key, and the serial number. */
char *ocsp_responses_key(const Cert *cert, const Cert *issuer);

/* `*found` is NULL if there is none. */
bool ocsp_responses_find(Store *store, const Cert *cert, const Cert *issuer, OcspResponse **found,
                         GError **error);

/* For a verified response. A revocation that is not a hold is never replaced. */
bool ocsp_responses_add(Store *store, const OcspResponse *response, const Cert *cert,
                        const Cert *issuer, GError **error);

/* Drops answers that are out of date, and revocations of certificates that have expired. */
bool ocsp_responses_prune(Store *store, Timestamp now, GError **error);
