/*
 * Writes and signs certificates and CRLs for a CA: RFC 5280 sections 4 and 5. It applies no policy,
 * so the caller decides what may be issued. The result is parsed before it is returned. An issuer
 * key that cannot sign is ERROR_USAGE, and a failure of a token is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/crl.h"
#include "smime/x509/profile.h"

typedef struct {
    CertProfile profile;
    const PublicKey *key;
    Timestamp not_before;
    Timestamp not_after;
    const char *crl_url; /* or NULL */
} CertTemplate;

/* With a random serial number, and within the issuer's dates. A NULL `issuer` makes a root. */
Cert *issue_cert(const CertTemplate *wanted, const Cert *issuer, const PrivateKey *issuer_key,
                 GError **error);

/* For the CertProfile of a CA that issues to no other CA, and only for mail in these domains. */
GBytes *issue_ca_extensions(const char *const *domains);

/* The identifier of a CA's key, as the certificates and CRLs below it have it. */
GBytes *issue_key_id(const Cert *issuer);

typedef struct {
    Slice serial; /* as cert_serial() gives it */
    Revocation revocation;
} CrlEntry;

typedef struct {
    const GArray *entries; /* of CrlEntry */
    int64_t number;
    Timestamp this_update;
    Timestamp next_update;
} CrlTemplate;

Crl *issue_crl(const CrlTemplate *wanted, const Cert *issuer, const PrivateKey *issuer_key,
               GError **error);
