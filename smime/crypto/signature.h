/*
 * Creates and verifies signatures, and reads and writes their algorithms: RFC 3370, RFC 4055,
 * RFC 4056, RFC 5754, RFC 8419. Verifying accepts weak algorithms, so the caller must also ask
 * signature_weakness(). A bad signature or a key of the wrong type is ERROR_INTEGRITY. An unknown
 * algorithm is ERROR_UNSUPPORTED, and bad parameters are ERROR_MALFORMED. A key or digest that
 * cannot sign is ERROR_USAGE, and a failure of a token or of GnuTLS is ERROR_SYSTEM.
 */
#pragma once

#include "smime/crypto/digest.h"
#include "smime/crypto/key.h"

G_BEGIN_DECLS

typedef enum {
    SCHEME_RSA_PKCS1,
    SCHEME_RSA_PSS,
    SCHEME_ECDSA,
    SCHEME_ED25519,
    SCHEME_DSA,
} SignatureScheme;

typedef struct {
    SignatureScheme scheme;
    const DigestAlg *digest; /* for Ed25519, the SHA-512 that CMS pairs with it */
    size_t salt_len;         /* PSS only */
} SignatureAlg;

/*
 * CMS may name only a key type, such as rsaEncryption. The digest is then `implied`, and if that is
 * NULL such a name is refused.
 */
bool signature_read_algorithm(BerReader *in, BerTag tag, const DigestAlg *implied,
                              SignatureAlg *alg, GError **error);
void signature_write_algorithm(DerWriter *out, BerTag tag, const SignatureAlg *alg);

/*
 * Chooses the algorithm to sign with. A NULL `digest` selects one to match the key. `pss` matters
 * for RSA only.
 */
bool signature_choose(const PublicKey *key, const DigestAlg *digest, bool pss, SignatureAlg *alg,
                      GError **error);

/* The digest that is as strong as a curve of this many bits: RFC 5753 section 8. */
const DigestAlg *digest_for_curve(unsigned bits);

const char *signature_scheme_name(SignatureScheme scheme);

/* Names the part that needs legacy_algorithms, or gives NULL. Verifying does not check this. */
const char *signature_weakness(const SignatureAlg *alg, const PublicKey *key);

/* A signature that does not match is ERROR_INTEGRITY. */
bool signature_verify(const SignatureAlg *alg, const PublicKey *key, Slice data, Slice signature,
                      GError **error);
GBytes *signature_create(const SignatureAlg *alg, const PrivateKey *key, Slice data,
                         GError **error);

/* The same for data that the caller has hashed with alg->digest. Not for Ed25519. */
bool signature_verify_digest(const SignatureAlg *alg, const PublicKey *key, Slice digest,
                             Slice signature, GError **error);
GBytes *signature_create_digest(const SignatureAlg *alg, const PrivateKey *key, Slice digest,
                                GError **error);

/* The hash and MGF1 fields, [0] and [1], that PSS and OAEP parameters share. Both default to SHA-1.
 */
bool rsa_read_hashes(BerReader *fields, const DigestAlg **hash, const DigestAlg **mask,
                     GError **error);
void rsa_write_hashes(DerWriter *out, const DigestAlg *hash, const DigestAlg *mask);

G_END_DECLS
