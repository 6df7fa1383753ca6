/* Reading, verifying and signing the outer structure of X.509 objects, RFC 5280 section 4.1.1. */
#include "smime/x509/signed_object.h"

bool signed_object_read(BerReader *fields, SignedObject *object, BerReader *body, GError **error)
{
    BerReader lookahead = *fields;

    return ber_enter(&lookahead, BER_SEQUENCE, body, error)
        && ber_read_element(fields, BER_SEQUENCE, &object->body, error)
        && ber_read_element(fields, BER_SEQUENCE, &object->algorithm, error)
        && ber_read_element(fields, BER_BIT_STRING, &object->signature, error);
}

void signed_object_clear(SignedObject *object)
{
    g_free(object->digest);
    public_key_unref(object->verified_by);
}

bool signed_object_read_algorithm(const SignedObject *object, BerReader *body, GError **error)
{
    BerReader in = ber_reader(object->algorithm);
    AlgorithmId outer;
    AlgorithmId inner;

    if (!algorithm_read(&in, BER_SEQUENCE, &outer, error)
        || !algorithm_read(body, BER_SEQUENCE, &inner, error))
        return false;
    return (oid_is(&inner.oid, outer.oid.text)
            && (slice_equal(inner.parameters, outer.parameters)
                || (algorithm_is_plain(&inner) && algorithm_is_plain(&outer))))
        || fail(error, ERROR_MALFORMED, "its two signature algorithms differ");
}

static Slice digest_once(SignedObject *object, const DigestAlg *alg)
{
    if (g_atomic_pointer_get(&object->digest) == NULL) {
        DigestValue *digest = g_new(DigestValue, 1);

        *digest = digest_of_slice(alg, object->body);
        if (!g_atomic_pointer_compare_and_exchange(&object->digest, NULL, digest))
            g_free(digest);
    }
    return digest_slice(g_atomic_pointer_get(&object->digest));
}

static bool verify_once(SignedObject *object, const SignatureAlg *alg, const PublicKey *key,
                        GError **error)
{
    const PublicKey *known = g_atomic_pointer_get(&object->verified_by);
    BerReader in = ber_reader(object->signature);
    Slice signature;

    if (known != NULL && slice_equal(public_key_spki(known), public_key_spki(key)))
        return true;
    if (!ber_read_bits(&in, BER_BIT_STRING, &signature, NULL))
        return fail(error, ERROR_INTEGRITY, "the signature is not of whole bytes");
    if (alg->scheme == SCHEME_ED25519
            ? !signature_verify(alg, key, object->body, signature, error)
            : !signature_verify_digest(alg, key, digest_once(object, alg->digest), signature,
                                       error))
        return false;

    PublicKey *reference = public_key_ref(key);

    if (!g_atomic_pointer_compare_and_exchange(&object->verified_by, NULL, reference))
        public_key_unref(reference);
    return true;
}

bool signed_object_verify(const SignedObject *object, const PublicKey *key, const char **weakness,
                          GError **error)
{
    BerReader in = ber_reader(object->algorithm);
    SignatureAlg alg;

    if (!signature_read_algorithm(&in, BER_SEQUENCE, NULL, &alg, error)
        || !verify_once((SignedObject *)object, &alg, key, error))
        return false;
    if (weakness != NULL)
        *weakness = signature_weakness(&alg, key);
    return true;
}

GBytes *signed_object_finish(DerWriter *body, const SignatureAlg *alg, const PrivateKey *key,
                             GError **error)
{
    g_autoptr(GBytes) part = der_finish(body);
    g_autoptr(GBytes) signature = signature_create(alg, key, slice_of_bytes(part), error);
    g_autoptr(DerWriter) out = der_new();

    if (signature == NULL)
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, slice_of_bytes(part));
    signature_write_algorithm(out, BER_SEQUENCE, alg);
    der_add_bits(out, BER_BIT_STRING, slice_of_bytes(signature));
    der_end(out);
    return der_finish(out);
}
