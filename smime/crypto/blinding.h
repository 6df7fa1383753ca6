/*
 * The RSA private operation with base blinding, against timing attacks (Kocher, Brumley and Boneh,
 * Marvin). A fresh pair (r^e, 1/r) costs as much as the operation itself, so a pair is squared
 * after each use and replaced after 64. Threads may share a Blinding. The only failure is a result
 * that does not verify, which is withheld (Bellcore fault attack).
 */
#pragma once

#include "smime/crypto/internal.h"

#include <nettle/rsa.h>

typedef struct Blinding Blinding;

Blinding *blinding_new(void);
void blinding_free(Blinding *blinding);

/*
 * Writes the root of `input`, which is below the modulus, as key->size bytes. The time does not
 * depend on the result. False if the result fails its check, as it would after a hardware fault.
 */
bool blinding_compute_root(Blinding *blinding, const struct rsa_public_key *key,
                           const struct rsa_private_key *secret, const mpz_t input,
                           uint8_t *output);
