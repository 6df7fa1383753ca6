/* The digests of one content, each computed once however many signers ask for it. */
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
