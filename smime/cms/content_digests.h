/*
 * Caches the digests of one content, so that each is computed once however many signers use it.
 * Digesting cannot fail. Signing and verifying fail as in smime/crypto/signature.h, or with
 * ERROR_SYSTEM when Ed25519 needs the content in one piece.
 */
#pragma once

#include "smime/crypto/signature.h"

/* Set `content`, which is borrowed, and leave the rest zero. */
typedef struct {
    const Body *content;
    const DigestAlg *algs[DIGEST_COUNT];
    DigestValue values[DIGEST_COUNT];
    size_t count;
} ContentDigests;

Slice content_digest(ContentDigests *digests, const DigestAlg *alg);

/* Signatures over the content itself, as there are without signed attributes. */
GBytes *content_sign(ContentDigests *digests, const SignatureAlg *alg, const PrivateKey *key,
                     GError **error);
bool content_verify(ContentDigests *digests, const SignatureAlg *alg, const PublicKey *key,
                    Slice signature, GError **error);
