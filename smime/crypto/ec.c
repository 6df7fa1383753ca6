/* The NIST curves: keys (RFC 5480, RFC 5915), ECDSA and ECDH. */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

#include <gnutls/abstract.h>
#include <nettle/ecc-curve.h>
#include <nettle/ecdsa.h>

#define UNCOMPRESSED       0x04
#define COORDINATE_LEN_MAX 66

typedef struct {
    const char *name;
    const char *oid;
    const struct ecc_curve *(*nettle)(void);
    gnutls_ecc_curve_t gnutls;
    size_t len; /* of a coordinate */
} EcCurve;

static const EcCurve curves[] = {
    {"p-256", "1.2.840.10045.3.1.7", nettle_get_secp_256r1, GNUTLS_ECC_CURVE_SECP256R1, 32},
    {"p-384", "1.3.132.0.34", nettle_get_secp_384r1, GNUTLS_ECC_CURVE_SECP384R1, 48},
    {"p-521", "1.3.132.0.35", nettle_get_secp_521r1, GNUTLS_ECC_CURVE_SECP521R1, 66},
};

typedef struct {
    const EcCurve *curve;
    struct ecc_scalar scalar;
    gnutls_privkey_t signer; /* GnuTLS has the deterministic nonces of RFC 6979 */
} EcPrivateKey;

static const EcCurve *find_curve(const Oid *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(curves); i++)
        if (oid_is(oid, curves[i].oid))
            return &curves[i];
    return NULL;
}

const char *key_name_of_curve(const Oid *oid)
{
    const EcCurve *curve = find_curve(oid);

    return curve != NULL ? curve->name : NULL;
}

static const EcCurve *read_curve(Slice parameters, GError **error)
{
    BerReader in = ber_reader(parameters);
    Oid oid;

    if (!ber_read_oid(&in, &oid, NULL))
        return fail_null(error, ERROR_UNSUPPORTED, "the key does not name its curve");

    const EcCurve *curve = find_curve(&oid);

    return curve != NULL ? curve
                         : fail_null(error, ERROR_UNSUPPORTED, "unknown curve %s", oid.text);
}

static bool read_public(PublicKey *key, GError **error)
{
    const EcCurve *curve = read_curve(key->algorithm.parameters, error);
    mpz_t x;
    mpz_t y;

    if (curve == NULL)
        return false;
    if (key->bits.len == 1 + curve->len)
        return fail(error, ERROR_UNSUPPORTED, "the curve point is in compressed form");
    if (key->bits.len != 1 + 2 * curve->len || key->bits.data[0] != UNCOMPRESSED)
        return fail(error, ERROR_MALFORMED, "the curve point has the wrong form");
    key->size = ecc_bit_size(curve->nettle());
    g_strlcpy(key->name, curve->name, sizeof(key->name));
    key->state = g_new(struct ecc_point, 1);
    ecc_point_init(key->state, curve->nettle());
    mpz_inits(x, y, NULL);
    bignum_set(x, slice_head(slice_skip(key->bits, 1), curve->len));
    bignum_set(y, slice_skip(key->bits, 1 + curve->len));

    /*
     * Invalid-curve attack: ECDH with a point that is off the curve would reveal the private key.
     */
    bool on_curve = ecc_point_set(key->state, x, y);

    mpz_clears(x, y, NULL);
    return on_curve || fail(error, ERROR_MALFORMED, "the point is not on the curve");
}

static void free_public(void *point)
{
    ecc_point_clear(point);
    g_free(point);
}

/* Writes x and then y. */
static void get_coordinates(const EcCurve *curve, const struct ecc_point *point,
                            uint8_t *coordinates)
{
    mpz_t x;
    mpz_t y;

    mpz_inits(x, y, NULL);
    ecc_point_get(point, x, y);
    nettle_mpz_get_str_256(curve->len, coordinates, x);
    nettle_mpz_get_str_256(curve->len, coordinates + curve->len, y);
    mpz_clears(x, y, NULL);
}

/* Multiplies `point`, or the generator if it is NULL, by the private scalar. */
static void multiply(const EcPrivateKey *secret, const struct ecc_point *point,
                     uint8_t *coordinates)
{
    struct ecc_point product;

    ecc_point_init(&product, secret->curve->nettle());
    if (point != NULL)
        ecc_point_mul(&product, &secret->scalar, point);
    else
        ecc_point_mul_g(&product, &secret->scalar);
    get_coordinates(secret->curve, &product, coordinates);
    ecc_point_clear(&product);
}

static bool set_scalar(EcPrivateKey *secret, Slice scalar)
{
    mpz_t value;

    mpz_init(value);
    bignum_set(value, scalar);

    bool in_range = ecc_scalar_set(&secret->scalar, value);

    mpz_clear(value);
    return in_range;
}

static bool make_signer(EcPrivateKey *secret, uint8_t *coordinates, Slice scalar, GError **error)
{
    unsigned len = (unsigned)secret->curve->len;
    gnutls_datum_t x = {coordinates, len};
    gnutls_datum_t y = {coordinates + len, len};
    gnutls_datum_t k = {(uint8_t *)scalar.data, (unsigned)scalar.len};
    int status = gnutls_privkey_init(&secret->signer);

    if (status >= 0)
        status = gnutls_privkey_import_ecc_raw(secret->signer, secret->curve->gnutls, &x, &y, &k);
    return status >= 0
        || fail(error, ERROR_SYSTEM, "cannot load a key: %s", gnutls_strerror(status));
}

/*
 * Reads ECPrivateKey. The public point is computed from the scalar, and the file's copy is ignored.
 */
static bool read_private(PrivateKey *key, const AlgorithmId *algorithm, Slice octets,
                         GError **error)
{
    const EcCurve *curve = read_curve(algorithm->parameters, error);
    uint8_t point[1 + 2 * COORDINATE_LEN_MAX] = {UNCOMPRESSED};
    BerReader in = ber_reader(octets);
    BerReader fields;
    Slice scalar;

    if (curve == NULL || !ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !ber_skip(&fields, BER_INTEGER, error)
        || !ber_read_value(&fields, BER_OCTET_STRING, &scalar, error))
        return false;

    EcPrivateKey *secret = key->state = g_new0(EcPrivateKey, 1);

    secret->curve = curve;
    ecc_scalar_init(&secret->scalar, curve->nettle());
    if (scalar.len > curve->len + 1 || !set_scalar(secret, scalar))
        return fail(error, ERROR_MALFORMED, "the EC private key is damaged");
    multiply(secret, NULL, point + 1);
    key->public_key =
        public_key_new(OID_EC, algorithm->parameters, SLICE(point, 1 + 2 * curve->len), error);
    return key->public_key != NULL && make_signer(secret, point + 1, scalar, error);
}

static GBytes *generate_pair(const EcCurve *curve, uint8_t *coordinates)
{
    uint8_t *data;
    GBytes *octets = secret_new(curve->len, &data);
    struct ecc_point point;
    struct ecc_scalar scalar;
    mpz_t value;

    ecc_point_init(&point, curve->nettle());
    ecc_scalar_init(&scalar, curve->nettle());
    mpz_init(value);
    ecdsa_generate_keypair(&point, &scalar, NULL, random_for_nettle);
    get_coordinates(curve, &point, coordinates);
    ecc_scalar_get(&scalar, value);
    nettle_mpz_get_str_256(curve->len, data, value);
    mpz_clear(value);
    ecc_scalar_clear(&scalar);
    ecc_point_clear(&point);
    return octets;
}

/* ECPrivateKey, RFC 5915 section 3, with both optional fields. */
static void write_new_key(DerWriter *out, const EcCurve *curve)
{
    uint8_t point[1 + 2 * COORDINATE_LEN_MAX] = {UNCOMPRESSED};
    g_autoptr(GBytes) scalar = generate_pair(curve, point + 1);

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 1);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(scalar));
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_oid(out, curve->oid);
    der_end(out);
    der_begin(out, BER_CONSTRUCTED(1));
    der_add_bits(out, BER_BIT_STRING, SLICE(point, 1 + 2 * curve->len));
    der_end(out);
    der_end(out);
}

/*
 * Uses Nettle, because ECDH needs a new key for each message, and GnuTLS's generator would leak
 * memory in each thread: see random_fill().
 */
PrivateKey *ec_generate(const char *curve_name, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    const EcCurve *curve = curves;

    while (strcmp(curve->name, curve_name) != 0)
        curve++;
    der_add_oid(out, curve->oid);

    g_autoptr(GBytes) parameters = der_finish(out);

    write_new_key(out, curve);

    g_autoptr(GBytes) octets = der_finish(out);

    return private_key_new(OID_EC, slice_of_bytes(parameters), slice_of_bytes(octets), error);
}

static void free_private(void *state)
{
    EcPrivateKey *secret = state;

    gnutls_privkey_deinit(secret->signer);
    ecc_scalar_clear(&secret->scalar);
    g_free(secret);
}

static bool verify(const PublicKey *key, G_GNUC_UNUSED const SignatureAlg *alg, Slice digest,
                   Slice signature)
{
    struct dsa_signature pair;

    dsa_signature_init(&pair);

    bool good = bignum_read_pair(signature, pair.r, pair.s)
        && ecdsa_verify(key->state, digest.len, digest.data, &pair);

    dsa_signature_clear(&pair);
    return good;
}

static GBytes *sign(const PrivateKey *key, const SignatureAlg *alg, Slice digest, GError **error)
{
    const EcPrivateKey *secret = key->state;
    gnutls_datum_t input = {(uint8_t *)digest.data, (unsigned)digest.len};
    gnutls_datum_t output;
    int status = gnutls_privkey_sign_hash(secret->signer, gnutls_oid_to_digest(alg->digest->oid),
                                          GNUTLS_PRIVKEY_FLAG_REPRODUCIBLE, &input, &output);

    if (status < 0)
        return fail_null(error, ERROR_SYSTEM, "cannot sign: %s", gnutls_strerror(status));
    return g_bytes_new_with_free_func(output.data, output.size, gnutls_free, output.data);
}

static GBytes *agree(const PrivateKey *key, const PublicKey *peer, G_GNUC_UNUSED GError **error)
{
    const EcPrivateKey *secret = key->state;
    uint8_t *coordinates;
    g_autoptr(GBytes) point = secret_new(2 * secret->curve->len, &coordinates);

    multiply(secret, peer->state, coordinates);
    return g_bytes_new_from_bytes(point, 0, secret->curve->len);
}

const KeyFamily ec_family = {
    .type = KEY_EC,
    .read_public = read_public,
    .free_public = free_public,
    .read_private = read_private,
    .free_private = free_private,
    .verify = verify,
    .sign = sign,
    .agree = agree,
};
