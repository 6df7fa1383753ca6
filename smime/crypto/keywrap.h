/*
 * Encrypts one key under another: RFC 3394, RFC 3217, RFC 3537, and RFC 3211 for passwords. Only
 * AES is used for wrapping, which cannot fail. Unwrapping gives NULL and no reason, so that a wrong
 * key and altered data give the same result. Reading an identifier fails with ERROR_UNSUPPORTED or
 * ERROR_MALFORMED.
 */
#pragma once

#include "smime/crypto/cipher.h"

typedef struct {
    const char *name;
    const char *oid;
    CipherFamily family;
    size_t kek_len;       /* 0 for any AES key */
    bool length_prefixed; /* the key follows a byte with its length, and is padded */
    CipherGrade grade;
} KeyWrapAlg;

typedef struct {
    const KeyWrapAlg *alg;
    size_t rc2_len; /* RC2's effective key length in bytes */
} KeyWrap;

const KeyWrapAlg *keywrap_by_oid(const Oid *oid); /* or NULL */
const KeyWrapAlg *keywrap_aes(size_t kek_len);    /* or NULL */
bool keywrap_read(const AlgorithmId *id, KeyWrap *wrap, GError **error);

/* With keywrap_aes(kek.len). The key's length is a multiple of 8. */
GBytes *keywrap_wrap(Slice kek, Slice key);

/* NULL if `kek` is not the key that wrapped it. The result is wiped when freed. */
GBytes *keywrap_unwrap(const KeyWrap *wrap, Slice kek, Slice wrapped);

/* AES key wrap with padding, RFC 5649, of more than 8 bytes. NULL as above. */
bool keywrap_is_padded(const Oid *oid);
GBytes *keywrap_unwrap_padded(Slice kek, Slice wrapped);

/* Wrapping with id-alg-PWRI-KEK over a cipher in CBC mode. `kek` has cbc->key_len bytes. */
GBytes *keywrap_wrap_pwri(const CipherParams *cbc, Slice kek, Slice key);
GBytes *keywrap_unwrap_pwri(const CipherParams *cbc, Slice kek, Slice wrapped);
