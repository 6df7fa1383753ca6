/*
 * Derives keys from passwords, and reads and writes the parameters: RFC 8018, RFC 7292. Derivation
 * cannot fail, and its result is wiped when freed. It does not limit the iteration count, so the
 * caller must. Reading fails with ERROR_UNSUPPORTED or ERROR_MALFORMED.
 */
#pragma once

#include "smime/crypto/digest.h"

typedef struct {
    const DigestAlg *digest;
    GBytes *salt;
    int64_t iterations; /* as read: check it before deriving */
    int64_t key_len;    /* 0 if not stated */
} Pbkdf;

void pbkdf_clear(Pbkdf *kdf);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Pbkdf, pbkdf_clear)

Pbkdf pbkdf_new(const DigestAlg *digest, int64_t iterations); /* with a random salt */

/* An AlgorithmIdentifier of PBKDF2. `kdf` starts as zeros. */
bool pbkdf2_read(BerReader *in, BerTag tag, Pbkdf *kdf, GError **error);
void pbkdf2_write(DerWriter *out, BerTag tag, const Pbkdf *kdf);
GBytes *pbkdf2_derive(const Pbkdf *kdf, Slice password, size_t len);

/* PBKDF1, extended past one hash as OpenSSL's EVP_BytesToKey() does for encrypted PEM. */
GBytes *pbkdf1_derive(const Pbkdf *kdf, Slice password, size_t len);

typedef enum {
    PKCS12_KEY = 1,
    PKCS12_IV = 2,
    PKCS12_MAC_KEY = 3,
} Pkcs12Use;

GBytes *pbkdf_pkcs12_derive(const Pbkdf *kdf, Pkcs12Use use, Slice bmp_password, size_t len);
