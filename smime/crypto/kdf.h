/*
 * Key derivation functions. Each returns `len` bytes that are wiped when freed, and none can fail.
 * The caller must limit a length or an iteration count that comes from untrusted input.
 */
#pragma once

#include "smime/crypto/digest.h"

/* ANSI X9.63, as RFC 8418 section 2.1 gives it. */
GBytes *kdf_x963(const DigestAlg *alg, Slice secret, Slice info, size_t len);

/* ANSI X9.42 with SHA-1, RFC 2631 section 2.1.2. `party` is NULL if absent. */
GBytes *kdf_x942(Slice secret, const char *wrap_oid, GBytes *party, size_t len);

/* RFC 5869. */
GBytes *kdf_hkdf(const DigestAlg *alg, Slice secret, Slice salt, Slice info, size_t len);

/* RFC 8018 section 5.2. */
GBytes *kdf_pbkdf2(const DigestAlg *alg, Slice password, Slice salt, unsigned iterations,
                   size_t len);

/* MGF1, RFC 8017 appendix B.2.1. */
GBytes *kdf_mgf1(const DigestAlg *alg, Slice seed, size_t len);

/* Writes the last fields of OtherInfo and of ECC-CMS-SharedInfo: the ukm, and the key's length. */
void kdf_write_info_tail(DerWriter *out, GBytes *ukm, size_t len);
