/*
 * The defences around the private RSA operation: base blinding against timing attacks, and the
 * check of the result against the Bellcore fault attack. The linker sends the engine's calls of
 * rsa_compute_root() through this file.
 */
#include "smime/crypto/signature.h"
#include "smime/crypto/transport.h"
#include "tests/soak/wrap.h"
#include "tests/unit/test.h"

#include <nettle/rsa.h>

#define OPERATIONS 140 /* enough for the blinding factor to be drawn anew twice */
#define TEXT       SLICE_LITERAL("sixteen byte key")

static const SignatureAlg pkcs1_signature = {SCHEME_RSA_PKCS1, &digest_sha256, 0};
static const TransportAlg pkcs1_transport = {0};

static mpz_ptr last_input; /* if set, receives the input of each private operation */
static bool faulty;

WRAP(void, nettle_rsa_compute_root, (const struct rsa_private_key *key, mpz_t root, const mpz_t in))
{
    if (last_input != NULL)
        mpz_set(last_input, in);
    __real_nettle_rsa_compute_root(key, root, in);

    /* Right modulo q and wrong modulo p: such a signature would reveal q. */
    if (faulty && mpz_cmp(root, key->q) >= 0)
        mpz_sub(root, root, key->q);
}

static GBytes *sign(const PrivateKey *key, G_GNUC_UNUSED Slice ciphertext, GError **error)
{
    return signature_create(&pkcs1_signature, key, TEXT, error);
}

static GBytes *decrypt(const PrivateKey *key, Slice ciphertext, GError **error)
{
    return transport_decrypt(&pkcs1_transport, key, ciphertext, (KeyLength){TEXT.len, TEXT.len},
                             error);
}

static GBytes *(*const operations[])(const PrivateKey *, Slice, GError **) = {sign, decrypt};

static void set_number(mpz_t number, GBytes *bytes)
{
    nettle_mpz_set_str_256_u(number, g_bytes_get_size(bytes), g_bytes_get_data(bytes, NULL));
}

static void read_public_key(const PrivateKey *key, struct rsa_public_key *rsa)
{
    Slice der = public_key_bits(private_key_public(key));

    rsa_public_key_init(rsa);
    ck_assert(rsa_keypair_from_der(rsa, NULL, 0, der.len, der.data));
}

/*
 * Repeats one operation, and adds each blinding factor to `factors`, where it must be new.
 * Returns how many were not the square of the one before.
 */
static unsigned collect_factors(int row, const PrivateKey *key, GBytes *ciphertext,
                                GHashTable *factors)
{
    g_autoptr(GBytes) signature = sign(key, SLICE_NONE, NULL);
    struct rsa_public_key rsa;
    mpz_t inverse, factor, square; /* `inverse` is that of the unblinded input */
    unsigned drawn = 0;

    read_public_key(key, &rsa);
    mpz_inits(inverse, factor, square, NULL);
    set_number(inverse, operations[row] == sign ? signature : ciphertext);
    if (operations[row] == sign)
        mpz_powm(inverse, inverse, rsa.e, rsa.n);
    ck_assert(mpz_invert(inverse, inverse, rsa.n));

    last_input = factor;
    for (int i = 0; i < OPERATIONS; i++) {
        g_autoptr(GBytes) result = NULL;

        mpz_set_ui(factor, 0);
        ASSERT_OK((result = operations[row](key, slice_of_bytes(ciphertext), &error)));
        ASSERT_SLICE(slice_of_bytes(result),
                     operations[row] == sign ? slice_of_bytes(signature) : TEXT);
        ck_assert_msg(mpz_sgn(factor) != 0, "rsa_compute_root() was not called");
        mpz_mul(factor, factor, inverse);
        mpz_mod(factor, factor, rsa.n);
        ck_assert_msg(mpz_cmp_ui(factor, 1) != 0, "operation %d was not blinded", i);

        char *digits = mpz_get_str(g_malloc(mpz_sizeinbase(factor, 16) + 2), 16, factor);

        ck_assert_msg(g_hash_table_add(factors, digits), "operation %d used a factor again", i);
        drawn += mpz_cmp(factor, square) != 0;
        mpz_powm_ui(square, factor, 2, rsa.n);
    }
    last_input = NULL;
    mpz_clears(inverse, factor, square, NULL);
    rsa_public_key_clear(&rsa);
    return drawn;
}

/* The key is loaded twice, as after a restart, so a factor that follows from the key shows too. */
TEST_EACH(each_operation_has_a_blinding_factor_of_its_own, operations)
{
    g_autoptr(PrivateKey) key = private_key_generate("rsa-2048", NULL);
    g_autoptr(PrivateKey) reloaded = private_key_parse(private_key_pkcs8(key), NULL);
    g_autoptr(GBytes) ciphertext =
        transport_encrypt(&pkcs1_transport, private_key_public(key), TEXT, NULL);
    g_autoptr(GHashTable) factors = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    ck_assert_uint_ge(collect_factors(row, key, ciphertext, factors), 3);
    ck_assert_uint_ge(collect_factors(row, reloaded, ciphertext, factors), 3);
}

TEST_EACH(a_faulty_result_is_never_used, operations)
{
    g_autoptr(PrivateKey) key = private_key_generate("rsa-2048", NULL);
    g_autoptr(GBytes) ciphertext =
        transport_encrypt(&pkcs1_transport, private_key_public(key), TEXT, NULL);

    faulty = true;
    ASSERT_FAILS(operations[row](key, slice_of_bytes(ciphertext), &error), ERROR_SYSTEM,
                 "failed its check");
    faulty = false;
}
