/*
 * The outer structure that certificates, CRLs, OCSP responses and certificate requests share: the
 * signed part, an algorithm, and a signature (RFC 5280 section 4.1.1). An object caches its digest
 * and the first key that verified it. Reading fails with ERROR_MALFORMED or ERROR_LIMIT. Verifying
 * and signing fail as in smime/crypto/signature.h.
 */
#pragma once

#include "smime/crypto/signature.h"

typedef struct {
    Slice body; /* these three are whole elements, borrowed */
    Slice algorithm;
    Slice signature;

    /* Each is set at most once, atomically, so that no work is done again. */
    DigestValue *digest;
    PublicKey *verified_by;
} SignedObject;

/* Reads the three from `fields`, and opens the signed part as `body`. `object` starts as zeros. */
bool signed_object_read(BerReader *fields, SignedObject *object, BerReader *body, GError **error);
void signed_object_clear(SignedObject *object);

/*
 * Reads the copy of the algorithm within the signed part. It must equal the unsigned outer one,
 * against algorithm substitution.
 */
bool signed_object_read_algorithm(const SignedObject *object, BerReader *body, GError **error);

/* Safe between threads. `*weakness`, if wanted, is as signature_weakness() gives it. */
bool signed_object_verify(const SignedObject *object, const PublicKey *key, const char **weakness,
                          GError **error);

/* Signs what `body` holds, which it empties, and returns the DER of the whole. */
GBytes *signed_object_finish(DerWriter *body, const SignatureAlg *alg, const PrivateKey *key,
                             GError **error);
