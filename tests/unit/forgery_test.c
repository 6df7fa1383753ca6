/* Signatures that can be made without the private key. */
#include "smime/crypto/signature.h"
#include "smime/x509/validate.h"
#include "tests/unit/test.h"

#include <nettle/rsa.h>

#define MODULUS_LEN 256
#define IN_2025     1735689600

static const SignatureAlg rsa_schemes[] = {
    {SCHEME_RSA_PKCS1, &digest_sha256, 0},
    {SCHEME_RSA_PSS, &digest_sha256, 32},
};

/* Adding the modulus to a signature gives the same residue: RFC 8017 section 5.2.2, step 1. */
TEST_EACH(an_rsa_signature_must_be_below_the_modulus, rsa_schemes)
{
    const SignatureAlg *alg = &rsa_schemes[row];
    g_autoptr(PrivateKey) key = private_key_generate("rsa-2048", NULL);
    Slice der = public_key_bits(private_key_public(key));
    struct rsa_public_key rsa;
    uint8_t forged[MODULUS_LEN];
    unsigned message = 0;
    Slice data = SLICE(&message, sizeof(message));
    mpz_t sum;

    rsa_public_key_init(&rsa);
    ck_assert(rsa_keypair_from_der(&rsa, NULL, 0, der.len, der.data));
    mpz_init(sum);
    do { /* until the sum is no longer than a signature may be */
        message++;

        g_autoptr(GBytes) signature = signature_create(alg, key, data, NULL);

        nettle_mpz_set_str_256_u(sum, MODULUS_LEN, g_bytes_get_data(signature, NULL));
        mpz_add(sum, sum, rsa.n);
    } while (nettle_mpz_sizeinbase_256_u(sum) > MODULUS_LEN);
    nettle_mpz_get_str_256(MODULUS_LEN, forged, sum);
    ASSERT_FAILS(
        signature_verify(alg, private_key_public(key), data, SLICE(forged, MODULUS_LEN), &error),
        ERROR_INTEGRITY, "does not match");
    mpz_clear(sum);
    rsa_public_key_clear(&rsa);
}

static const char *const inheriting_path[] = {
    "pkits/certs/TrustAnchorRootCertificate.crt",
    "pkits/certs/DSACACert.crt",
    "pkits/certs/DSAParametersInheritedCACert.crt",
    "pkits/certs/ValidDSAParameterInheritanceTest5EE.crt",
};

/*
 * Row 0 is the path as it is, and each other row spoils the signature of that certificate. The last
 * one's cannot be checked while the path is built, since its issuer's DSA key lacks parameters.
 */
TEST_EACH(each_signature_counts_where_dsa_parameters_are_inherited, inheriting_path)
{
    g_autoptr(PathPool) pool = path_pool_new((PathOptions){REVOCATION_OFF, true});
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(PathResult) result = NULL;
    PathQuery query = {.purpose = PURPOSE_SIGN_MAIL, .certs = certs, .now = IN_2025};
    PathSource source = path_pool_source(pool);

    for (int i = 0; i < (int)G_N_ELEMENTS(inheriting_path); i++) {
        g_autoptr(GBytes) file = test_vector(inheriting_path[i]);

        if (file == NULL)
            return;

        Slice der = slice_of_bytes(file);
        g_autofree uint8_t *copy = g_memdup2(der.data, der.len);

        if (row > 0 && i == row)
            copy[der.len - 1] ^= 1;
        ASSERT_OK((query.cert = cert_parse(SLICE(copy, der.len), &error)));
        g_ptr_array_add(certs, (Cert *)query.cert);
    }
    anchor_list_add(pool->anchors, certs->pdata[0], NULL);
    ASSERT_OK((result = path_validate(&query, &source, &pool->options, &error)));
    ck_assert_int_eq(result->fault, row == 0 ? PATH_VALID : PATH_BAD_SIGNATURE);
}
