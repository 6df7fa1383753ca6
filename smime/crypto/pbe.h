/*
 * Password-based encryption of key files: PBES1 and PBES2 (RFC 8018), the schemes of RFC 7292
 * appendix C, and OpenSSL's encrypted PEM. The weak ones are read as well, since refusing a file
 * would protect nothing. The plaintext is always one SEQUENCE, and is wiped when freed. Decryption
 * fails as password_try() does, or with ERROR_UNSUPPORTED for an unknown scheme, or with
 * ERROR_MALFORMED.
 */
#pragma once

#include "smime/crypto/algorithm.h"
#include "smime/crypto/password.h"

#define PBE_ITERATIONS 600000 /* when writing */

GBytes *pbe_decrypt(Password *password, const AlgorithmId *scheme, Slice ciphertext,
                    GError **error);

/* `dek_info` is the value of that header field: a cipher, a comma, and the IV in hex. */
GBytes *pbe_decrypt_pem(Password *password, const char *dek_info, Slice ciphertext, GError **error);

/* Writes the AlgorithmIdentifier of PBES2 with AES-256, and then the ciphertext under `tag`. */
void pbe_encrypt(DerWriter *out, BerTag tag, Slice password, Slice plain);
