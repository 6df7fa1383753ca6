/*
 * The table of signature algorithms and their identifiers. RFC 3370, RFC 4055, RFC 5754, RFC 8419.
 */
#include "smime/crypto/internal.h"

#define PKCS1(n)     "1.2.840.113549.1.1." #n
#define ECDSA(n)     "1.2.840.10045.4." #n
#define OID_MGF1     PKCS1(8)
#define DEFAULT_SALT 20

static const struct {
    const char *name;
    KeyType key_type;
} schemes[] = {
    [SCHEME_RSA_PKCS1] = {"rsa-pkcs1", KEY_RSA},
    [SCHEME_RSA_PSS] = {"rsa-pss", KEY_RSA},
    [SCHEME_ECDSA] = {"ecdsa", KEY_EC},
    [SCHEME_ED25519] = {"ed25519", KEY_ED25519},
    [SCHEME_DSA] = {"dsa", KEY_DSA},
};

typedef struct {
    const char *oid;
    SignatureScheme scheme;
    const DigestAlg *digest; /* NULL if the parameters or the context give it */
} SignatureOid;

/* The first matching row is used for writing. */
static const SignatureOid signature_oids[] = {
    {PKCS1(11), SCHEME_RSA_PKCS1, &digest_sha256},
    {PKCS1(12), SCHEME_RSA_PKCS1, &digest_sha384},
    {PKCS1(13), SCHEME_RSA_PKCS1, &digest_sha512},
    {PKCS1(14), SCHEME_RSA_PKCS1, &digest_sha224},
    {PKCS1(15), SCHEME_RSA_PKCS1, &digest_sha512_224},
    {PKCS1(16), SCHEME_RSA_PKCS1, &digest_sha512_256},
    {PKCS1(5), SCHEME_RSA_PKCS1, &digest_sha1},
    {"1.3.14.3.2.29", SCHEME_RSA_PKCS1, &digest_sha1},
    {PKCS1(4), SCHEME_RSA_PKCS1, &digest_md5},
    {OID_RSA, SCHEME_RSA_PKCS1, NULL},
    {OID_RSA_PSS, SCHEME_RSA_PSS, NULL},
    {ECDSA(3.2), SCHEME_ECDSA, &digest_sha256},
    {ECDSA(3.3), SCHEME_ECDSA, &digest_sha384},
    {ECDSA(3.4), SCHEME_ECDSA, &digest_sha512},
    {ECDSA(3.1), SCHEME_ECDSA, &digest_sha224},
    {ECDSA(1), SCHEME_ECDSA, &digest_sha1},
    {OID_EC, SCHEME_ECDSA, NULL},
    {OID_ED25519, SCHEME_ED25519, &digest_sha512},
    {"2.16.840.1.101.3.4.3.2", SCHEME_DSA, &digest_sha256},
    {"2.16.840.1.101.3.4.3.1", SCHEME_DSA, &digest_sha224},
    {"1.2.840.10040.4.3", SCHEME_DSA, &digest_sha1},
    {OID_DSA, SCHEME_DSA, NULL},
};

static bool read_mask(BerReader *in, const DigestAlg **mask, GError **error)
{
    AlgorithmId function;

    if (!algorithm_read(in, BER_SEQUENCE, &function, error))
        return false;
    if (!oid_is(&function.oid, OID_MGF1))
        return fail(error, ERROR_UNSUPPORTED, "unknown mask function %s", function.oid.text);

    BerReader parameters = ber_reader(function.parameters);

    return digest_read_algorithm(&parameters, mask, error);
}

bool rsa_read_hashes(BerReader *fields, const DigestAlg **hash, const DigestAlg **mask,
                     GError **error)
{
    BerReader field;

    *hash = *mask = &digest_sha1;
    return ber_enter_optional(fields, BER_CONSTRUCTED(0), &field, error)
        && (ber_at_end(&field) || digest_read_algorithm(&field, hash, error))
        && ber_leave(&field, error) && ber_enter_optional(fields, BER_CONSTRUCTED(1), &field, error)
        && (ber_at_end(&field) || read_mask(&field, mask, error)) && ber_leave(&field, error);
}

/* Here, unlike elsewhere, hash identifiers carry a NULL: RFC 4055 section 2.1. */
void rsa_write_hashes(DerWriter *out, const DigestAlg *hash, const DigestAlg *mask)
{
    if (hash != &digest_sha1) {
        der_begin(out, BER_CONSTRUCTED(0));
        algorithm_write(out, hash->oid, ALGORITHM_NULL_PARAMETERS);
        der_end(out);
    }
    if (mask != &digest_sha1) {
        der_begin(out, BER_CONSTRUCTED(1));
        der_begin(out, BER_SEQUENCE);
        der_add_oid(out, OID_MGF1);
        algorithm_write(out, mask->oid, ALGORITHM_NULL_PARAMETERS);
        der_end(out);
        der_end(out);
    }
}

static bool read_optional_int(BerReader *fields, BerTag tag, int64_t *value, GError **error)
{
    BerReader field;

    return ber_enter_optional(fields, tag, &field, error)
        && (ber_at_end(&field) || ber_read_int(&field, BER_INTEGER, value, error))
        && ber_leave(&field, error);
}

/* RSASSA-PSS-params, RFC 4055 section 3.1. */
static bool read_pss(Slice parameters, SignatureAlg *alg, GError **error)
{
    BerReader in = ber_reader(parameters);
    BerReader fields;
    const DigestAlg *mask;
    int64_t salt_len = DEFAULT_SALT;
    int64_t trailer = 1;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !rsa_read_hashes(&fields, &alg->digest, &mask, error)
        || !read_optional_int(&fields, BER_CONSTRUCTED(2), &salt_len, error)
        || !read_optional_int(&fields, BER_CONSTRUCTED(3), &trailer, error)
        || !ber_leave(&fields, error))
        return false;
    if (trailer != 1 || salt_len < 0 || salt_len > KEY_BITS_MAX / 8)
        return fail(error, ERROR_MALFORMED, "the RSA-PSS parameters are invalid");
    alg->salt_len = (size_t)salt_len;
    return mask == alg->digest
        || fail(error, ERROR_UNSUPPORTED, "RSA-PSS with %s and a mask from %s", alg->digest->name,
                mask->name);
}

bool signature_read_algorithm(BerReader *in, BerTag tag, const DigestAlg *implied,
                              SignatureAlg *alg, GError **error)
{
    AlgorithmId id;

    if (!algorithm_read(in, tag, &id, error))
        return false;
    for (const SignatureOid *row = signature_oids;
         row < signature_oids + G_N_ELEMENTS(signature_oids); row++) {
        if (!oid_is(&id.oid, row->oid))
            continue;
        *alg = (SignatureAlg){row->scheme, row->digest != NULL ? row->digest : implied, 0};
        if (row->scheme == SCHEME_RSA_PSS)
            return read_pss(id.parameters, alg, error);
        if (row->digest != NULL && !algorithm_is_plain(&id))
            return fail(error, ERROR_MALFORMED, "signature algorithm %s takes no parameters",
                        row->oid);
        if (alg->digest != NULL)
            return true;
    }
    return fail(error, ERROR_UNSUPPORTED, "unknown signature algorithm %s", id.oid.text);
}

void signature_write_algorithm(DerWriter *out, BerTag tag, const SignatureAlg *alg)
{
    const SignatureOid *row = signature_oids;

    while (row->scheme != alg->scheme || (row->digest != NULL && row->digest != alg->digest))
        row++;
    der_begin(out, tag);
    der_add_oid(out, row->oid);
    if (alg->scheme == SCHEME_RSA_PKCS1)
        der_add_null(out);
    if (alg->scheme == SCHEME_RSA_PSS) {
        der_begin(out, BER_SEQUENCE);
        rsa_write_hashes(out, alg->digest, alg->digest);
        if (alg->salt_len != DEFAULT_SALT) {
            der_begin(out, BER_CONSTRUCTED(2));
            der_add_int(out, BER_INTEGER, (int64_t)alg->salt_len);
            der_end(out);
        }
        der_end(out);
    }
    der_end(out);
}

const DigestAlg *digest_for_curve(unsigned bits)
{
    if (bits > 384)
        return &digest_sha512;
    return bits > 256 ? &digest_sha384 : &digest_sha256;
}

/*
 * An RSA-PSS key may restrict the digest and the minimum salt length. If it does not, `limit` is
 * left without a digest.
 */
static bool read_pss_restrictions(const PublicKey *key, SignatureAlg *limit, GError **error)
{
    *limit = (SignatureAlg){.scheme = SCHEME_RSA_PSS};
    return !oid_is(&key->algorithm.oid, OID_RSA_PSS) || algorithm_is_plain(&key->algorithm)
        || read_pss(key->algorithm.parameters, limit, error);
}

static bool choose_rsa(const PublicKey *key, const DigestAlg *digest, bool pss, SignatureAlg *alg,
                       GError **error)
{
    SignatureAlg limit;

    if (!read_pss_restrictions(key, &limit, error))
        return false;
    if (digest == NULL)
        digest = limit.digest != NULL && !limit.digest->weak ? limit.digest : &digest_sha256;
    if (limit.digest != NULL && digest != limit.digest)
        return fail(error, ERROR_USAGE, "this key may sign only with %s", limit.digest->name);
    if (pss || oid_is(&key->algorithm.oid, OID_RSA_PSS))
        *alg = (SignatureAlg){SCHEME_RSA_PSS, digest, MAX(digest->size, limit.salt_len)};
    else
        *alg = (SignatureAlg){SCHEME_RSA_PKCS1, digest, 0};
    return true;
}

bool signature_choose(const PublicKey *key, const DigestAlg *digest, bool pss, SignatureAlg *alg,
                      GError **error)
{
    if (digest != NULL && digest->weak)
        return fail(error, ERROR_USAGE, "%s is too weak to sign with", digest->name);
    switch (public_key_type(key)) {
    case KEY_RSA:
        return choose_rsa(key, digest, pss, alg, error);
    case KEY_EC:
        *alg =
            (SignatureAlg){SCHEME_ECDSA, digest != NULL ? digest : digest_for_curve(key->size), 0};
        return true;
    case KEY_ED25519: /* RFC 8419 section 3.1 leaves no choice */
        *alg = (SignatureAlg){SCHEME_ED25519, &digest_sha512, 0};
        return true;
    default:
        return fail(error, ERROR_USAGE, "a key of type %s cannot sign", key->name);
    }
}

const char *signature_scheme_name(SignatureScheme scheme)
{
    return schemes[scheme].name;
}

const char *signature_weakness(const SignatureAlg *alg, const PublicKey *key)
{
    if (alg->digest->weak)
        return alg->digest->name;
    return public_key_is_weak(key) ? key->name : NULL;
}

/* RFC 4055 section 3.3. */
static bool check_pss_restrictions(const SignatureAlg *alg, const PublicKey *key, GError **error)
{
    SignatureAlg limit;

    return read_pss_restrictions(key, &limit, error)
        && (limit.digest == NULL || (alg->digest == limit.digest && alg->salt_len >= limit.salt_len)
            || fail(error, ERROR_INTEGRITY,
                    "the key signs only with %s and %zu bytes of salt or more", limit.digest->name,
                    limit.salt_len));
}

/*
 * The key must be of the algorithm's type, against algorithm confusion. An RSA key may also be
 * restricted to PSS or to OAEP: RFC 4055 section 1.2.
 */
static bool check_key_type(const SignatureAlg *alg, const PublicKey *key, Slice input,
                           GError **error)
{
    const Oid *kind = &key->algorithm.oid;

    g_assert(alg->scheme == SCHEME_ED25519 || input.len == alg->digest->size);
    return (schemes[alg->scheme].key_type == public_key_type(key) && !oid_is(kind, OID_RSA_OAEP)
            && (!oid_is(kind, OID_RSA_PSS) || alg->scheme == SCHEME_RSA_PSS))
        || fail(error, ERROR_INTEGRITY, "the %s key does not make %s signatures", key->name,
                schemes[alg->scheme].name);
}

bool signature_verify_digest(const SignatureAlg *alg, const PublicKey *key, Slice digest,
                             Slice signature, GError **error)
{
    return check_key_type(alg, key, digest, error) && check_pss_restrictions(alg, key, error)
        && (key->family->verify(key, alg, digest, signature)
            || fail(error, ERROR_INTEGRITY, "the signature does not match"));
}

GBytes *signature_create_digest(const SignatureAlg *alg, const PrivateKey *key, Slice digest,
                                GError **error)
{
    return check_key_type(alg, key->public_key, digest, error)
        ? key->family->sign(key, alg, digest, error)
        : NULL;
}

static Slice prehash(const SignatureAlg *alg, Slice data, DigestValue *storage)
{
    if (alg->scheme == SCHEME_ED25519)
        return data;
    *storage = digest_of_slice(alg->digest, data);
    return digest_slice(storage);
}

bool signature_verify(const SignatureAlg *alg, const PublicKey *key, Slice data, Slice signature,
                      GError **error)
{
    DigestValue storage;

    return signature_verify_digest(alg, key, prehash(alg, data, &storage), signature, error);
}

GBytes *signature_create(const SignatureAlg *alg, const PrivateKey *key, Slice data, GError **error)
{
    DigestValue storage;

    return signature_create_digest(alg, key, prehash(alg, data, &storage), error);
}
