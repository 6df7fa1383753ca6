/*
 * The content-encryption algorithms and their parameters: RFC 3370, RFC 3565, RFC 5084, RFC 8103.
 * Parameters that were read successfully have an IV and a tag length that are valid for the cipher.
 * An unknown cipher is ERROR_UNSUPPORTED, and bad parameters are ERROR_MALFORMED.
 */
#pragma once

#include "smime/crypto/algorithm.h"

G_BEGIN_DECLS

typedef enum {
    CIPHER_STRONG,
    CIPHER_OLD,    /* always read, never written, reported as weak */
    CIPHER_LEGACY, /* as CIPHER_OLD, but read only under legacy_algorithms */
} CipherGrade;

typedef enum {
    CIPHER_AES,
    CIPHER_CHACHA20,
    CIPHER_3DES,
    CIPHER_RC2,
} CipherFamily;

typedef struct {
    const char *name;
    const char *oid;
    size_t key_len;
    bool authenticated; /* written in AuthEnvelopedData */
    CipherGrade grade;
    CipherFamily family;
} CipherAlg;

/* Each gives NULL if there is none. The index counts in our order of preference. */
const CipherAlg *cipher_by_name(const char *name);
const CipherAlg *cipher_by_oid(const Oid *oid);
const CipherAlg *cipher_by_index(size_t index);

const CipherAlg *cipher_aes_cbc(size_t key_len); /* NULL if AES has no such key */
size_t cipher_block_len(CipherFamily family);

#define CIPHER_BLOCK_MAX 16
#define CIPHER_IV_MAX    64
#define CIPHER_TAG_MAX   16
#define CIPHER_NONCE_LEN 12 /* the usual one, for the authenticated ciphers */

/* An algorithm with the parameters of one use. */
typedef struct {
    const CipherAlg *alg;
    size_t key_len; /* the algorithm's, except for RC2 */
    uint8_t iv[CIPHER_IV_MAX];
    size_t iv_len;
    size_t tag_len; /* 0 for CBC */
} CipherParams;

CipherParams cipher_params_new(const CipherAlg *alg); /* with a random IV */
bool cipher_params_read(const AlgorithmId *id, CipherParams *params, GError **error);
void cipher_params_write(DerWriter *out, const CipherParams *params); /* not for RC2 */

/* RC2ParameterVersion, as the effective key length in bytes. */
bool cipher_read_rc2_version(BerReader *in, size_t *key_len, GError **error);

/* The range of lengths, in bytes, that a key may have. It is one length except for a MAC key. */
typedef struct {
    size_t min;
    size_t max;
} KeyLength;

static inline bool key_length_allows(KeyLength wanted, size_t len)
{
    return len >= wanted.min && len <= wanted.max;
}

/*
 * Sets ERROR_DECRYPT, and is always false. A wrong key, tag and padding all give this one error, so
 * that it does not tell them apart for Bleichenbacher's attack or a CBC padding oracle attack:
 * RFC 3218.
 */
bool cipher_fail(GError **error);

G_END_DECLS
