/*
 * Writes the content types that take a key: EnvelopedData, EncryptedData and AuthenticatedData
 * (RFC 5652 sections 6, 8 and 9), and AuthEnvelopedData (RFC 5083). The caller must validate each
 * recipient's certificate and key. A weak algorithm or an impossible option is ERROR_USAGE, too
 * many recipients ERROR_LIMIT, and a spool failure ERROR_SYSTEM.
 */
#pragma once

#include "smime/cms/secret.h"
#include "smime/content/content.h"
#include "smime/crypto/cipher.h"
#include "smime/crypto/digest.h"
#include "smime/x509/identity.h"

G_BEGIN_DECLS

/* Set `cert` or `secret`. The rest may be zero, and is ignored where it does not apply. */
typedef struct {
    const Cert *cert;        /* ktri or kari, by its kind of key */
    const CmsSecret *secret; /* kekri or pwri */
    bool by_key_id;
    bool oaep;
    bool x963;                  /* X25519 with the X9.63 derivation instead of HKDF */
    unsigned iterations;        /* of PBKDF2; 0 is the default */
    const DigestAlg *digest;    /* for OAEP or the key derivation; NULL suits the key */
    const DigestAlg *oaep_mask; /* NULL is the same as `digest` */
    Slice oaep_label;
    Slice ukm;                  /* kari */
    const Identity *originator; /* a NIST-curve kari from this key, not an ephemeral one */
} CmsRecipient;

/* Both lists are of GBytes, each one Attribute in DER, and may be NULL. */
typedef struct {
    const CmsRecipient *recipients;
    size_t recipient_count;
    const CipherAlg *cipher;
    const GPtrArray *attributes; /* authenticated; these need an authenticated cipher or a MAC */
    const GPtrArray *unprotected;
} CmsEncryptOptions;

/* The content type that cms_encrypt() makes with this cipher. */
const char *cms_encrypt_type(const CipherAlg *cipher);

Body *cms_encrypt(const char *type, const Body *content, const CmsEncryptOptions *options,
                  GError **error);

/* EncryptedData, which has no recipients. A NULL cipher is the AES-CBC that fits the key. */
Body *cms_encrypt_with_key(const char *type, const Body *content, Slice key,
                           const CmsEncryptOptions *options, GError **error);

/* AuthenticatedData, which has no cipher. A NULL `digest` makes an HMAC with SHA-256. */
Body *cms_authenticate(const char *type, const Body *content, const DigestAlg *digest,
                       const CmsEncryptOptions *options, GError **error);

G_END_DECLS
