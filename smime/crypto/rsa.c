/* RSA keys and signatures, RFC 8017. */
#include "smime/base/secret.h"
#include "smime/crypto/blinding.h"

#include <nettle/pkcs1.h>
#include <nettle/pss.h>

#define MODULUS_BITS_MIN  512
#define EXPONENT_BITS_MAX 64 /* a longer one would allow CPU exhaustion */

typedef struct {
    struct rsa_private_key numbers;
    Blinding *blinding;
} RsaPrivateKey;

static bool read_public(PublicKey *key, GError **error)
{
    struct rsa_public_key *rsa = key->state = g_new(struct rsa_public_key, 1);
    BerReader in = ber_reader(key->bits);
    BerReader fields;

    rsa_public_key_init(rsa);
    if (!ber_enter(&in, BER_SEQUENCE, &fields, error) || !ber_leave(&in, error)
        || !bignum_read(&fields, rsa->n, error) || !bignum_read(&fields, rsa->e, error)
        || !ber_leave(&fields, error))
        return false;
    key->size = (unsigned)mpz_sizeinbase(rsa->n, 2);
    g_snprintf(key->name, sizeof(key->name), "rsa-%u", key->size);
    if (key->size < MODULUS_BITS_MIN || mpz_sizeinbase(rsa->e, 2) > EXPONENT_BITS_MAX)
        return fail(error, ERROR_LIMIT, "the RSA key is under %d bits, or its exponent over %d",
                    MODULUS_BITS_MIN, EXPONENT_BITS_MAX);
    return (mpz_odd_p(rsa->e) && mpz_cmp_ui(rsa->e, 1) > 0 && rsa_public_key_prepare(rsa))
        || fail(error, ERROR_MALFORMED, "the RSA public key is invalid");
}

static void free_public(void *rsa)
{
    rsa_public_key_clear(rsa);
    g_free(rsa);
}

static PublicKey *read_public_fields(BerReader *fields, const AlgorithmId *algorithm,
                                     GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    Slice modulus;
    Slice exponent;

    if (!ber_read_unsigned(fields, BER_INTEGER, &modulus, error)
        || !ber_read_unsigned(fields, BER_INTEGER, &exponent, error))
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_add_unsigned(out, BER_INTEGER, modulus);
    der_add_unsigned(out, BER_INTEGER, exponent);
    der_end(out);

    g_autoptr(GBytes) bits = der_finish(out);

    return public_key_new(algorithm->oid.text, algorithm->parameters, slice_of_bytes(bits), error);
}

/*
 * Checks that value * factor = 1 modulo (prime - less), with value in range. Nettle assumes both.
 */
static bool is_inverse(const mpz_t value, const mpz_t factor, const mpz_t prime, unsigned less)
{
    mpz_t modulus;
    mpz_t product;

    mpz_inits(modulus, product, NULL);
    mpz_sub_ui(modulus, prime, less);
    mpz_mul(product, value, factor);
    mpz_sub_ui(product, product, 1);

    bool inverse = mpz_cmp(value, modulus) < 0 && mpz_divisible_p(product, modulus);

    mpz_clears(modulus, product, NULL);
    return inverse;
}

static bool is_consistent(const struct rsa_public_key *rsa, struct rsa_private_key *secret)
{
    mpz_t product;

    mpz_init(product);
    mpz_mul(product, secret->p, secret->q);

    bool factors = mpz_cmp(product, rsa->n) == 0;

    mpz_clear(product);
    return factors && is_inverse(secret->a, rsa->e, secret->p, 1)
        && is_inverse(secret->b, rsa->e, secret->q, 1)
        && is_inverse(secret->c, secret->q, secret->p, 0) && rsa_private_key_prepare(secret);
}

/* RSAPrivateKey, appendix A.1.2. */
static bool read_private(PrivateKey *key, const AlgorithmId *algorithm, Slice octets,
                         GError **error)
{
    RsaPrivateKey *secret = key->state = g_new(RsaPrivateKey, 1);
    struct rsa_private_key *numbers = &secret->numbers;
    BerReader in = ber_reader(octets);
    BerReader fields;

    rsa_private_key_init(numbers);
    secret->blinding = blinding_new();
    if (!ber_enter(&in, BER_SEQUENCE, &fields, error) || !ber_skip(&fields, BER_INTEGER, error))
        return false;
    key->public_key = read_public_fields(&fields, algorithm, error);
    return key->public_key != NULL && bignum_read(&fields, numbers->d, error)
        && bignum_read(&fields, numbers->p, error) && bignum_read(&fields, numbers->q, error)
        && bignum_read(&fields, numbers->a, error) && bignum_read(&fields, numbers->b, error)
        && bignum_read(&fields, numbers->c, error)
        && (ber_at_end(&fields)
            || fail(error, ERROR_UNSUPPORTED, "the RSA key has over two primes"))
        && (is_consistent(key->public_key->state, numbers)
            || fail(error, ERROR_MALFORMED, "the RSA private key is damaged"));
}

static void free_private(void *state)
{
    RsaPrivateKey *secret = state;

    rsa_private_key_clear(&secret->numbers);
    blinding_free(secret->blinding);
    g_free(secret);
}

size_t rsa_modulus_len(const PublicKey *key)
{
    return (key->size + 7) / 8;
}

bool rsa_is_in_range(const PublicKey *key, Slice input)
{
    const struct rsa_public_key *rsa = key->state;
    mpz_t value;

    mpz_init(value);
    bignum_set(value, input);

    bool in_range = mpz_sgn(value) > 0 && mpz_cmp(value, rsa->n) < 0;

    mpz_clear(value);
    return in_range;
}

bool rsa_apply_public(const PublicKey *key, Slice input, uint8_t *output)
{
    const struct rsa_public_key *rsa = key->state;
    mpz_t value;

    mpz_init(value);
    bignum_set(value, input);

    bool in_range = mpz_cmp(value, rsa->n) < 0;

    if (in_range) {
        mpz_powm_sec(value, value, rsa->e, rsa->n);
        nettle_mpz_get_str_256(rsa->size, output, value);
    }
    mpz_clear(value);
    return in_range;
}

static bool compute_root(const PrivateKey *key, const mpz_t value, uint8_t *output)
{
    const struct rsa_public_key *rsa = key->public_key->state;
    const RsaPrivateKey *secret = key->state;

    return mpz_sgn(value) > 0 && mpz_cmp(value, rsa->n) < 0
        && blinding_compute_root(secret->blinding, rsa, &secret->numbers, value, output);
}

bool rsa_apply_private(const PrivateKey *key, Slice input, uint8_t *output)
{
    mpz_t value;

    mpz_init(value);
    bignum_set(value, input);

    bool ok = compute_root(key, value, output);

    mpz_clear(value);
    return ok;
}

/* The primes may come in either order, and d has several values that work; p + q has one. */
GBytes *rsa_private_seed(const PrivateKey *key)
{
    const RsaPrivateKey *secret = key->state;
    uint8_t *data;
    GBytes *seed = secret_new(rsa_modulus_len(key->public_key), &data);
    mpz_t sum;

    mpz_init(sum);
    mpz_add(sum, secret->numbers.p, secret->numbers.q);
    nettle_mpz_get_str_256(g_bytes_get_size(seed), data, sum);
    mpz_clear(sum);
    return seed;
}

/* EMSA-PKCS1-v1_5, section 9.2. */
static bool encode_pkcs1(mpz_t encoded, const PublicKey *key, const DigestAlg *alg,
                         Slice parameters, Slice digest)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    algorithm_write(out, alg->oid, parameters);
    der_add_value(out, BER_OCTET_STRING, digest);
    der_end(out);

    g_autoptr(GBytes) info = der_finish(out);

    return pkcs1_rsa_digest_encode(encoded, rsa_modulus_len(key), g_bytes_get_size(info),
                                   g_bytes_get_data(info, NULL));
}

/*
 * Bleichenbacher's 2006 signature forgery and BERserk exploit lax parsing of the padded block. So
 * the block is not parsed: it is compared with the expected encoding.
 */
static bool matches_pkcs1(const mpz_t recovered, const PublicKey *key, const DigestAlg *alg,
                          Slice parameters, Slice digest)
{
    mpz_t expected;

    mpz_init(expected);

    bool matches =
        encode_pkcs1(expected, key, alg, parameters, digest) && mpz_cmp(expected, recovered) == 0;

    mpz_clear(expected);
    return matches;
}

static bool verify(const PublicKey *key, const SignatureAlg *alg, Slice digest, Slice signature)
{
    const struct rsa_public_key *rsa = key->state;
    mpz_t value;

    if (signature.len > rsa->size)
        return false;
    mpz_init(value);
    bignum_set(value, signature);

    bool good = mpz_cmp(value, rsa->n) < 0;

    mpz_powm(value, value, rsa->e, rsa->n);
    if (alg->scheme == SCHEME_RSA_PSS)
        good = good
            && pss_verify_mgf1(value, key->size - 1, alg->digest->nettle, alg->salt_len,
                               digest.data);
    else /* some signers leave out the NULL */
        good = good
            && (matches_pkcs1(value, key, alg->digest, ALGORITHM_NULL_PARAMETERS, digest)
                || matches_pkcs1(value, key, alg->digest, SLICE_NONE, digest));
    mpz_clear(value);
    return good;
}

static bool encode(mpz_t encoded, const PublicKey *key, const SignatureAlg *alg, Slice digest)
{
    if (alg->scheme != SCHEME_RSA_PSS)
        return encode_pkcs1(encoded, key, alg->digest, ALGORITHM_NULL_PARAMETERS, digest);

    g_autoptr(GBytes) salt = secret_random(alg->salt_len);

    return pss_encode_mgf1(encoded, key->size - 1, alg->digest->nettle, alg->salt_len,
                           g_bytes_get_data(salt, NULL), digest.data);
}

static GBytes *sign(const PrivateKey *key, const SignatureAlg *alg, Slice digest, GError **error)
{
    uint8_t *data;
    g_autoptr(GBytes) signature = secret_new(rsa_modulus_len(key->public_key), &data);
    mpz_t encoded;

    mpz_init(encoded);

    bool ok = (encode(encoded, key->public_key, alg, digest)
               || fail(error, ERROR_USAGE, "the RSA key is too small for %s", alg->digest->name))
        && (compute_root(key, encoded, data)
            || fail(error, ERROR_SYSTEM, "an RSA signature failed its check"));

    mpz_clear(encoded);
    return ok ? g_steal_pointer(&signature) : NULL;
}

const KeyFamily rsa_family = {
    .type = KEY_RSA,
    .read_public = read_public,
    .free_public = free_public,
    .read_private = read_private,
    .free_private = free_private,
    .verify = verify,
    .sign = sign,
    .decrypt = rsa_decrypt_key,
};
