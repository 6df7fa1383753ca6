/* The message digest calculation of RFC 5652 section 5.4, and RFC 8419 section 3.2. */
#include "smime/cms/content_digests.h"

Slice content_digest(ContentDigests *digests, const DigestAlg *alg)
{
    size_t i = 0;

    while (i < digests->count && digests->algs[i] != alg)
        i++;
    if (i == digests->count) {
        g_assert(i < DIGEST_COUNT);
        digests->algs[i] = alg;
        digests->values[i] = digest_of_body(alg, digests->content);
        digests->count++;
    }
    return digest_slice(&digests->values[i]);
}

GBytes *content_sign(ContentDigests *digests, const SignatureAlg *alg, const PrivateKey *key,
                     GError **error)
{
    if (alg->scheme != SCHEME_ED25519)
        return signature_create_digest(alg, key, content_digest(digests, alg->digest), error);

    g_autoptr(GBytes) whole = body_flatten(digests->content, error);

    return whole != NULL ? signature_create(alg, key, slice_of_bytes(whole), error) : NULL;
}

bool content_verify(ContentDigests *digests, const SignatureAlg *alg, const PublicKey *key,
                    Slice signature, GError **error)
{
    if (alg->scheme != SCHEME_ED25519)
        return signature_verify_digest(alg, key, content_digest(digests, alg->digest), signature,
                                       error);

    g_autoptr(GBytes) whole = body_flatten(digests->content, error);

    return whole != NULL && signature_verify(alg, key, slice_of_bytes(whole), signature, error);
}
