/* RSA base blinding against timing attacks, on GMP's constant-time mpn_sec functions. */
#include "smime/crypto/blinding.h"

#include "smime/base/secret.h"

#define USES_PER_PAIR 64

typedef struct {
    mp_limb_t limbs[KEY_BITS_MAX / GMP_NUMB_BITS];
} RsaResidue;

typedef struct {
    RsaResidue blind;   /* r^e */
    RsaResidue unblind; /* 1/r */
} BlindingPair;

struct Blinding {
    GMutex lock;
    BlindingPair pair;
    unsigned uses_left;
};

Blinding *blinding_new(void)
{
    Blinding *blinding = g_new0(Blinding, 1);

    g_mutex_init(&blinding->lock);
    return blinding;
}

void blinding_free(Blinding *blinding)
{
    g_mutex_clear(&blinding->lock);
    secret_wipe(blinding, sizeof(*blinding));
    g_free(blinding);
}

static GBytes *scratch_new(mp_size_t count, mp_limb_t **limbs)
{
    uint8_t *data;
    GBytes *scratch = secret_new((size_t)count * sizeof(**limbs), &data);

    *limbs = (void *)data;
    return scratch;
}

static void residue_set(RsaResidue *residue, const mpz_t value)
{
    *residue = (RsaResidue){0};
    memcpy(residue->limbs, mpz_limbs_read(value), mpz_size(value) * sizeof(mp_limb_t));
}

/* a = a * b mod n */
static void multiply(RsaResidue *a, const RsaResidue *b, const mpz_t n)
{
    mp_size_t size = (mp_size_t)mpz_size(n);
    mp_limb_t *product;
    g_autoptr(GBytes) scratch = scratch_new(
        2 * size + MAX(mpn_sec_mul_itch(size, size), mpn_sec_div_r_itch(2 * size, size)), &product);

    mpn_sec_mul(product, a->limbs, size, b->limbs, size, product + 2 * size);
    mpn_sec_div_r(product, 2 * size, mpz_limbs_read(n), size, product + 2 * size);
    mpn_copyi(a->limbs, product, size);
}

/*
 * Computes 1/r as mask / (r * mask). That product is uniformly random whatever r is, so it is safe
 * to give to GMP's fast inversion, which is not constant-time. The constant-time inversion takes as
 * long as a signature.
 */
static bool invert(RsaResidue *inverse, const mpz_t r, const mpz_t n)
{
    RsaResidue mask;
    mpz_t value;
    mpz_t product;

    mpz_init(value);
    nettle_mpz_random(value, NULL, random_for_nettle, n);
    residue_set(&mask, value);
    residue_set(inverse, r);
    multiply(inverse, &mask, n);

    bool exists =
        mpz_invert(value, mpz_roinit_n(product, inverse->limbs, (mp_size_t)mpz_size(n)), n);

    if (exists) {
        residue_set(inverse, value);
        multiply(inverse, &mask, n);
    }
    mpz_clear(value);
    secret_wipe(&mask, sizeof(mask));
    return exists;
}

static void generate_pair(BlindingPair *pair, const struct rsa_public_key *key)
{
    mpz_t r;

    mpz_init(r);
    do
        nettle_mpz_random(r, NULL, random_for_nettle, key->n);
    while (!invert(&pair->unblind, r, key->n));
    mpz_powm_sec(r, r, key->e, key->n);
    residue_set(&pair->blind, r);
    mpz_clear(r);
}

static void take_pair(Blinding *blinding, const struct rsa_public_key *key, BlindingPair *pair)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&blinding->lock);

    if (blinding->uses_left == 0) {
        generate_pair(&blinding->pair, key);
        blinding->uses_left = USES_PER_PAIR;
    }
    blinding->uses_left--;
    *pair = blinding->pair;
    multiply(&blinding->pair.blind, &pair->blind, key->n);
    multiply(&blinding->pair.unblind, &pair->unblind, key->n);
}

bool blinding_compute_root(Blinding *blinding, const struct rsa_public_key *key,
                           const struct rsa_private_key *secret, const mpz_t input, uint8_t *output)
{
    BlindingPair pair;
    RsaResidue value;
    mpz_t blinded;
    mpz_t root;
    mpz_t check;

    take_pair(blinding, key, &pair);
    residue_set(&value, input);
    multiply(&value, &pair.blind, key->n);

    /* `blinded`, `root` and `check` are uniformly random, so timing leaks of mpz are harmless. */
    mpz_roinit_n(blinded, value.limbs, (mp_size_t)mpz_size(key->n));
    mpz_inits(root, check, NULL);
    rsa_compute_root(secret, root, blinded);
    /* Bellcore fault attack: one faulty CRT result would reveal a prime, so verify it. */
    mpz_powm(check, root, key->e, key->n);

    bool verified = mpz_cmp(check, blinded) == 0 && mpz_cmp(root, key->n) < 0;

    if (verified) {
        residue_set(&value, root);
        multiply(&value, &pair.unblind, key->n);
        for (size_t i = 0; i < key->size; i++)
            output[key->size - 1 - i] =
                (uint8_t)(value.limbs[i / sizeof(mp_limb_t)] >> 8 * (i % sizeof(mp_limb_t)));
    }
    mpz_clears(root, check, NULL);
    secret_wipe(&pair, sizeof(pair));
    secret_wipe(&value, sizeof(value));
    return verified;
}
