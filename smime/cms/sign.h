/*
 * Writes SignedData and countersignatures, RFC 5652 sections 5 and 11.4. It does not validate the
 * signers' certificates. A weak key or an impossible option is ERROR_USAGE, too many signers or
 * certificates ERROR_LIMIT, and a failure of a token or a spool ERROR_SYSTEM.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/crypto/digest.h"
#include "smime/x509/identity.h"

G_BEGIN_DECLS

/* All but `identity` may be zero. */
typedef struct CmsSignerOptions {
    const Identity *identity;
    const DigestAlg *digest; /* NULL suits the key */
    bool pss;
    bool by_key_id;
    Slice bare_key_id; /* names a key without a certificate; needs `by_key_id` and `no_chains` */
    bool no_attributes;
    Timestamp time;              /* 0 is now */
    const Cert *encryption_cert; /* sent along, and named as the one to encrypt to */
    const GPtrArray *ciphers;    /* of CipherAlg, to announce; NULL announces all strong ones */
    const GPtrArray *attributes; /* of GBytes: further signed Attributes, in DER */
    const struct CmsSignerOptions *countersigners;
    size_t countersigner_count;
    bool no_time; /* leaves out the signing time */
} CmsSignerOptions;

typedef struct {
    const CmsSignerOptions *signers;
    size_t signer_count; /* 0, with no content, makes a certs-only message */
    bool detached;
    const GPtrArray *certs;           /* of Cert, beside the signers' chains; or NULL */
    const GPtrArray *crls;            /* of GBytes, each a RevocationInfoChoice; or NULL */
    const GPtrArray *attribute_certs; /* of GBytes, each of version 2; or NULL */
    bool no_chains;                   /* leaves out the signers' own certificates and issuers */
} CmsSignOptions;

Body *cms_sign(const char *type, const Body *content, const CmsSignOptions *options,
               GError **error);

/* The same SignedData, with a countersignature by each of the signers on each signature. */
Body *cms_countersign(GBytes *structure, const CmsSignOptions *options, GError **error);

G_END_DECLS
