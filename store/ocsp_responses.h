/* OCSP responses: the newest for each certificate. Each use checks the signature again. */
#pragma once

#include "smime/x509/ocsp.h"
#include "store/store.h"

/* Hex digits for what is asked: the issuer's name and key, and the serial number. */
char *ocsp_responses_key(const Cert *cert, const Cert *issuer);

/* `*found` is NULL if there is none. */
bool ocsp_responses_find(Store *store, const Cert *cert, const Cert *issuer, OcspResponse **found,
                         GError **error);

/* For a verified response. A revocation that is not a hold is never displaced. */
bool ocsp_responses_add(Store *store, const OcspResponse *response, const Cert *cert,
                        const Cert *issuer, GError **error);

/* Drops answers that are out of date, and revocations of certificates that have expired. */
bool ocsp_responses_prune(Store *store, Timestamp now, GError **error);
