/* The table of key agreement schemes, and their key derivation. RFC 5753, RFC 8418, RFC 2631. */
#include "smime/crypto/agreement.h"

#include "smime/crypto/block.h"
#include "smime/crypto/kdf.h"
#include "smime/crypto/signature.h"

#define X963(n) "1.3.133.16.840.63.0." #n
#define SECG(n) "1.3.132.1." #n

/*
 * The first matching row is used for writing. Every supported NIST curve has the cofactor 1, so the
 * cofactor schemes compute the same secret as the standard ones.
 */
static const AgreementScheme schemes[] = {
    {"ecdh-x963-sha-1", X963(2), KDF_X963, &digest_sha1},
    {"ecdh-x963-sha-224", SECG(11.0), KDF_X963, &digest_sha224},
    {"ecdh-x963-sha-256", SECG(11.1), KDF_X963, &digest_sha256},
    {"ecdh-x963-sha-384", SECG(11.2), KDF_X963, &digest_sha384},
    {"ecdh-x963-sha-512", SECG(11.3), KDF_X963, &digest_sha512},
    {"ecdh-cofactor-x963-sha-1", X963(3), KDF_X963, &digest_sha1},
    {"ecdh-cofactor-x963-sha-224", SECG(14.0), KDF_X963, &digest_sha224},
    {"ecdh-cofactor-x963-sha-256", SECG(14.1), KDF_X963, &digest_sha256},
    {"ecdh-cofactor-x963-sha-384", SECG(14.2), KDF_X963, &digest_sha384},
    {"ecdh-cofactor-x963-sha-512", SECG(14.3), KDF_X963, &digest_sha512},
    {"ecdh-hkdf-sha-256", SMIME_ALG(19), KDF_HKDF, &digest_sha256},
    {"ecdh-hkdf-sha-384", SMIME_ALG(20), KDF_HKDF, &digest_sha384},
    {"ecdh-hkdf-sha-512", SMIME_ALG(21), KDF_HKDF, &digest_sha512},
    {"dh-ephemeral-static", SMIME_ALG(5), KDF_X942, &digest_sha1},
    {"dh-static-static", SMIME_ALG(10), KDF_X942, &digest_sha1},
};

bool agreement_read_algorithm(const AlgorithmId *id, AgreementAlg *alg, GError **error)
{
    BerReader parameters = ber_reader(id->parameters);
    AlgorithmId wrap;

    *alg = (AgreementAlg){0};
    for (size_t i = 0; i < G_N_ELEMENTS(schemes); i++)
        if (oid_is(&id->oid, schemes[i].oid))
            alg->scheme = &schemes[i];
    if (alg->scheme == NULL)
        return fail(error, ERROR_UNSUPPORTED, "unknown key agreement %s", id->oid.text);
    if (!algorithm_read(&parameters, BER_SEQUENCE, &wrap, error)
        || !keywrap_read(&wrap, &alg->wrap, error))
        return false;
    alg->null_parameters = wrap.parameters.len > 0;

    /*
     * No standard gives a key length to derive for the HMAC-with-AES wrap, or pairs ECDH with the
     * RC2 wrap.
     */
    return (alg->wrap.alg->kek_len > 0
            && (alg->wrap.alg->family != CIPHER_RC2 || alg->scheme->kdf == KDF_X942))
        || fail(error, ERROR_UNSUPPORTED, "%s does not go with %s", alg->wrap.alg->name,
                alg->scheme->name);
}

static void write_wrap(DerWriter *out, const AgreementAlg *alg)
{
    algorithm_write(out, alg->wrap.alg->oid,
                    alg->null_parameters ? ALGORITHM_NULL_PARAMETERS : SLICE_NONE);
}

void agreement_write_algorithm(DerWriter *out, const AgreementAlg *alg)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, alg->scheme->oid);
    write_wrap(out, alg);
    der_end(out);
}

bool agreement_choose(const PublicKey *key, const DigestAlg *digest, bool x963, size_t kek_len,
                      AgreementAlg *alg, GError **error)
{
    /* RFC 8551 section 2.3 requires every X25519 recipient to support HKDF with SHA-256. */
    bool x25519 = public_key_type(key) == KEY_X25519;
    AgreementKdf kdf = x25519 && !x963 ? KDF_HKDF : KDF_X963;

    if (!x25519 && public_key_type(key) != KEY_EC)
        return fail(error, ERROR_USAGE, "this %s key cannot encrypt", public_key_name(key));
    if (digest == NULL)
        digest = digest_for_curve(public_key_size(key));
    for (size_t i = 0; i < G_N_ELEMENTS(schemes); i++) {
        if (schemes[i].kdf == kdf && schemes[i].digest == digest) {
            *alg = (AgreementAlg){.scheme = &schemes[i], .wrap.alg = keywrap_aes(kek_len)};
            return true;
        }
    }
    return fail(error, ERROR_USAGE, "key agreement with %s is not defined for %s", digest->name,
                public_key_name(key));
}

/* ECC-CMS-SharedInfo, RFC 5753 section 7.2. */
static GBytes *encode_shared_info(const AgreementAlg *alg, GBytes *ukm)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    write_wrap(out, alg);
    kdf_write_info_tail(out, ukm, alg->wrap.alg->kek_len);
    der_end(out);
    return der_finish(out);
}

GBytes *agreement_derive(const AgreementAlg *alg, const PrivateKey *key, const PublicKey *peer,
                         GBytes *ukm, GError **error)
{
    const AgreementScheme *scheme = alg->scheme;
    size_t len = alg->wrap.alg->kek_len;

    if ((scheme->kdf == KDF_X942) != (public_key_type(peer) == KEY_DH))
        return fail_null(error, ERROR_MALFORMED, "%s does not go with a key of type %s",
                         scheme->name, public_key_name(peer));

    g_autoptr(GBytes) shared = private_key_agree(key, peer, error);

    if (shared == NULL)
        return NULL;
    if (scheme->kdf == KDF_X942)
        return kdf_x942(slice_of_bytes(shared), alg->wrap.alg->oid, ukm, len);

    g_autoptr(GBytes) info = encode_shared_info(alg, ukm);

    if (scheme->kdf == KDF_HKDF) /* the ukm is also the salt: RFC 8418 section 2.2 */
        return kdf_hkdf(scheme->digest, slice_of_bytes(shared), slice_of_bytes(ukm),
                        slice_of_bytes(info), len);
    return kdf_x963(scheme->digest, slice_of_bytes(shared), slice_of_bytes(info), len);
}
