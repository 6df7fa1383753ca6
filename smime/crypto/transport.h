/*
 * RSA key transport: PKCS #1 v1.5 (RFC 3370 section 4.2.1) and OAEP (RFC 3560, RFC 4055).
 * Decryption never reports bad padding, against the Bleichenbacher, Manger and Marvin attacks. It
 * gives ERROR_DECRYPT only for what public values show, and ERROR_SYSTEM if the token or the
 * computation fails. An unknown or unavailable algorithm is ERROR_UNSUPPORTED, bad parameters are
 * ERROR_MALFORMED, and a key that cannot encrypt is ERROR_USAGE.
 */
#pragma once

#include "smime/crypto/cipher.h"
#include "smime/crypto/digest.h"
#include "smime/crypto/key.h"

/* All zeros means PKCS #1 v1.5. */
typedef struct {
    const DigestAlg *hash; /* set for OAEP, and then so is `mask` */
    const DigestAlg *mask;
    GBytes *label; /* owned; or NULL */
} TransportAlg;

void transport_clear(TransportAlg *alg);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TransportAlg, transport_clear)

bool transport_read_algorithm(const AlgorithmId *id, TransportAlg *alg, GError **error);
void transport_write_algorithm(DerWriter *out, const TransportAlg *alg);

/* An RSA key may be restricted to OAEP: RFC 4055 section 1.2. */
bool transport_needs_oaep(const PublicKey *key);

GBytes *transport_encrypt(const TransportAlg *alg, const PublicKey *key, Slice secret,
                          GError **error);

/* Whether the ciphertext can have been made for this key. Uses nothing secret. */
bool transport_fits(const PublicKey *key, Slice ciphertext);

/*
 * Gives a key of a wanted length even if the padding or the length is wrong (implicit rejection,
 * RFC 3218). That substitute key is unpredictable to others, is the same for the same ciphertext,
 * and takes the same time as a real one.
 */
GBytes *transport_decrypt(const TransportAlg *alg, const PrivateKey *key, Slice ciphertext,
                          KeyLength wanted, GError **error);
