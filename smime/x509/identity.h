/*
 * A private key with its certificate and that certificate's issuers. It is immutable and
 * reference-counted. The key always matches the certificate, but the chain is not validated.
 * Creating one fails with ERROR_NO_KEY on a mismatch, or with the error of cert_public_key().
 */
#pragma once

#include "smime/x509/cert.h"

G_BEGIN_DECLS

typedef struct {
    PrivateKey *key;
    Cert *cert;       /* NULL for a bare key */
    GPtrArray *chain; /* of Cert: the issuer first; may be empty */
} Identity;

/* Takes its own references. `cert` and `chain` may be NULL. */
Identity *identity_new(const PrivateKey *key, const Cert *cert, const GPtrArray *chain,
                       GError **error);
Identity *identity_ref(const Identity *identity);
void identity_unref(Identity *identity);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Identity, identity_unref)

GPtrArray *identity_list_new(void);

G_END_DECLS
