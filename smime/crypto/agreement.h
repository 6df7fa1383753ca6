/*
 * Derives a key-encryption key from a key agreement: ECDH (RFC 5753, RFC 8418) or, for decryption
 * only, Diffie-Hellman (RFC 3370 section 4.1). An unknown scheme is ERROR_UNSUPPORTED, and bad
 * parameters or a bad peer key are ERROR_MALFORMED. A private key of another type than the peer's
 * is ERROR_NO_KEY. Choosing a scheme for a key that cannot encrypt is ERROR_USAGE.
 */
#pragma once

#include "smime/crypto/digest.h"
#include "smime/crypto/key.h"
#include "smime/crypto/keywrap.h"

typedef enum {
    KDF_X963,
    KDF_HKDF,
    KDF_X942, /* used with Diffie-Hellman keys, and only with them */
} AgreementKdf;

typedef struct {
    const char *name;
    const char *oid;
    AgreementKdf kdf;
    const DigestAlg *digest;
} AgreementScheme;

/* The keyEncryptionAlgorithm of a KeyAgreeRecipientInfo. */
typedef struct {
    const AgreementScheme *scheme;
    KeyWrap wrap;
    bool null_parameters; /* the wrap's identifier has a NULL, which is input to the KDF */
} AgreementAlg;

bool agreement_read_algorithm(const AlgorithmId *id, AgreementAlg *alg, GError **error);
void agreement_write_algorithm(DerWriter *out, const AgreementAlg *alg);

/*
 * Chooses the algorithm to encrypt with. A NULL `digest` selects one to match the key's strength.
 * `x963` matters for X25519 only.
 */
bool agreement_choose(const PublicKey *key, const DigestAlg *digest, bool x963, size_t kek_len,
                      AgreementAlg *alg, GError **error);

/* `ukm` is NULL if absent. The result is wiped when freed. */
GBytes *agreement_derive(const AgreementAlg *alg, const PrivateKey *key, const PublicKey *peer,
                         GBytes *ukm, GError **error);
