/*
 * A set of certificates, CRLs and private keys that came together, in any order. It drops duplicate
 * certificates and keys, pairs keys with certificates and orders chains. smime/import/read.h fills
 * a bundle from files. Nothing here can fail, and nothing here establishes trust.
 */
#pragma once

#include "smime/x509/identity.h"

G_BEGIN_DECLS

typedef struct {
    GPtrArray *certs; /* of Cert: each once, in the order of arrival */
    GPtrArray *crls;  /* of GBytes: DER, not yet parsed */
    GPtrArray *keys;  /* of PrivateKey: each once */

    GHashTable *seen; /* this and the next two are private to bundle.c */
    GHashTable *issuers;
    GHashTable *issued;
} Bundle;

Bundle *bundle_new(void);
void bundle_free(Bundle *bundle);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Bundle, bundle_free)

/* Each takes its own reference. */
void bundle_add_cert(Bundle *bundle, const Cert *cert);
void bundle_add_key(Bundle *bundle, const PrivateKey *key);

/* A CA's certificate, or an old root that has no extensions to say so. */
bool bundle_is_authority(const Cert *cert);

/* Of Cert: the issuer first, as far up as the bundle reaches, and without the root. */
GPtrArray *bundle_chain(const Bundle *bundle, const Cert *cert);
bool bundle_has_issuer(const Bundle *bundle, const Cert *cert); /* also if it signed itself */
bool bundle_has_issued(const Bundle *bundle, const Cert *cert); /* one for another subject */

const PrivateKey *bundle_find_key(const Bundle *bundle, const Cert *cert); /* borrowed, or NULL */

/*
 * Of Identity: one for each certificate whose key is here, with bundle_chain(); and then one
 * without a certificate for each key that is left.
 */
GPtrArray *bundle_identities(const Bundle *bundle);

G_END_DECLS
