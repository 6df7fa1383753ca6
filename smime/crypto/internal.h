/*
 * The inside of PublicKey and PrivateKey, and the table of operations that each type of key fills
 * in. Only smime/crypto includes it. The operations rely on the checks in key.c, signature.c and
 * transport.c, and fail with the errors that those modules' headers give.
 */
#pragma once

#include "smime/crypto/signature.h"
#include "smime/crypto/transport.h"

#include <nettle/bignum.h>
#include <nettle/md5.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha1.h>
#include <nettle/sha2.h>

typedef union {
    struct md5_ctx md5;
    struct sha1_ctx sha1;
    struct sha256_ctx sha256;
    struct sha512_ctx sha512;
} HashState;

/* The operations of one type of key. One that the type does not support is NULL. */
typedef struct {
    KeyType type;

    /* Fills in `state`, `size` and `name` from `algorithm` and `bits`. */
    bool (*read_public)(PublicKey *key, GError **error);
    void (*free_public)(void *state);

    /* Fills in `state` and `public_key` from the fields of PKCS #8. */
    bool (*read_private)(PrivateKey *key, const AlgorithmId *algorithm, Slice octets,
                         GError **error);
    void (*free_private)(void *state);

    /* `input` is the digest, or for Ed25519 the data. */
    bool (*verify)(const PublicKey *key, const SignatureAlg *alg, Slice input, Slice signature);
    GBytes *(*sign)(const PrivateKey *key, const SignatureAlg *alg, Slice input, GError **error);
    GBytes *(*agree)(const PrivateKey *key, const PublicKey *peer, GError **error);

    /* Gives the guarantees of transport_decrypt(), which has checked the ciphertext's length. */
    GBytes *(*decrypt)(const PrivateKey *key, const TransportAlg *alg, Slice ciphertext,
                       KeyLength wanted, GError **error);
} KeyFamily;

extern const KeyFamily rsa_family, ec_family, ed25519_family, x25519_family, dsa_family, dh_family;

/* Private keys in tokens. Their public keys are of the families above. */
extern const KeyFamily token_family;

#define TOKEN_KEY_TAG BER_CONSTRUCTED(0)
bool token_read_stored(PrivateKey *key, GError **error); /* fills in the rest from `stored` */

struct PublicKey {
    const KeyFamily *family;
    GBytes *spki;
    AlgorithmId algorithm;
    Slice bits;
    unsigned size;
    char name[16];
    void *state;
};

struct PrivateKey {
    const KeyFamily *family;
    GBytes *stored;
    PublicKey *public_key;
    void *state;
};

PrivateKey *ec_generate(const char *curve_name, GError **error); /* of a known curve */

/* RSAEP and RSADP of RFC 8017. Input and output are as long as the modulus. */
size_t rsa_modulus_len(const PublicKey *key);
bool rsa_is_in_range(const PublicKey *key, Slice input); /* above 0, and below the modulus */
bool rsa_apply_public(const PublicKey *key, Slice input, uint8_t *output);
bool rsa_apply_private(const PrivateKey *key, Slice input, uint8_t *output);

/* A secret that depends on the key alone, however its file encodes it. */
GBytes *rsa_private_seed(const PrivateKey *key);

#define PKCS1_BLOCK_TYPE 2
#define PKCS1_OVERHEAD   11 /* two bytes, at least eight of padding, and a zero */

/* RSAES-PKCS1-v1_5 and RSAES-OAEP. */
GBytes *rsa_encrypt_key(const PublicKey *key, const TransportAlg *alg, Slice secret,
                        GError **error);
GBytes *rsa_decrypt_key(const PrivateKey *key, const TransportAlg *alg, Slice ciphertext,
                        KeyLength wanted, GError **error);

/*
 * The second half of decryption: gives the key in `padded` or, if the padding is bad, a substitute
 * derived from `seed` (implicit rejection).
 */
GBytes *rsa_unpad_key(const TransportAlg *alg, Slice padded, Slice seed, Slice ciphertext,
                      KeyLength wanted, GError **error);

/* Large integers. Reading checks KEY_BITS_MAX. */
bool bignum_read(BerReader *in, mpz_t value, GError **error);
void bignum_write(DerWriter *out, const mpz_t value);
void bignum_set(mpz_t value, Slice magnitude);
void bignum_wipe_freed_memory(void); /* from now on, in all of GMP */

/* The (r, s) of DSA and ECDSA, RFC 3279 section 2.2.2. */
bool bignum_read_pair(Slice der, mpz_t r, mpz_t s);

/* random_fill() as a nettle_random_func. */
void random_for_nettle(void *unused, size_t len, uint8_t *data);
