/* X9.42 Diffie-Hellman, only to decrypt old mail. RFC 2631, and RFC 3279 section 2.3.3. */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

#define MODULUS_BITS_MIN  512 /* RFC 2631 section 2.2 */
#define SUBGROUP_BITS_MIN 160

typedef struct {
    mpz_t p, g, q;
} DhGroup;

static void group_init(DhGroup *group)
{
    mpz_inits(group->p, group->g, group->q, NULL);
}

static void group_clear(DhGroup *group)
{
    mpz_clears(group->p, group->g, group->q, NULL);
}

typedef struct {
    DhGroup group;
    mpz_t value; /* y in a public key, x in a private one */
} DhKey;

static DhKey *dh_key_new(void)
{
    DhKey *dh = g_new(DhKey, 1);

    group_init(&dh->group);
    mpz_init(dh->value);
    return dh;
}

static void dh_key_free(void *state)
{
    DhKey *dh = state;

    group_clear(&dh->group);
    mpz_clear(dh->value);
    g_free(dh);
}

static bool is_between_one_and(const mpz_t value, const mpz_t limit)
{
    return mpz_cmp_ui(value, 1) > 0 && mpz_cmp(value, limit) < 0;
}

/*
 * Reads DomainParameters and one INTEGER. The fields after q only record how the group was
 * generated, and are ignored.
 */
static bool read_key(DhKey *dh, Slice parameters, Slice value, GError **error)
{
    DhGroup *group = &dh->group;
    BerReader in = ber_reader(parameters);
    BerReader integer = ber_reader(value);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && bignum_read(&fields, group->p, error)
        && bignum_read(&fields, group->g, error) && bignum_read(&fields, group->q, error)
        && bignum_read(&integer, dh->value, error) && ber_leave(&integer, error)
        && ((mpz_odd_p(group->p) && mpz_sizeinbase(group->p, 2) >= MODULUS_BITS_MIN
             && mpz_sizeinbase(group->q, 2) >= SUBGROUP_BITS_MIN
             && is_between_one_and(group->g, group->p) && is_between_one_and(dh->value, group->p))
            || fail(error, ERROR_MALFORMED, "the Diffie-Hellman key is invalid"));
}

static bool read_public(PublicKey *key, GError **error)
{
    DhKey *dh = key->state = dh_key_new();

    if (!read_key(dh, key->algorithm.parameters, key->bits, error))
        return false;
    key->size = (unsigned)mpz_sizeinbase(dh->group.p, 2);
    g_snprintf(key->name, sizeof(key->name), "dh-%u", key->size);
    return true;
}

static bool read_private(PrivateKey *key, const AlgorithmId *algorithm, Slice octets,
                         GError **error)
{
    DhKey *dh = key->state = dh_key_new();
    g_autoptr(DerWriter) out = der_new();
    mpz_t y;

    if (!read_key(dh, algorithm->parameters, octets, error))
        return false;
    mpz_init(y);
    mpz_powm_sec(y, dh->group.g, dh->value, dh->group.p);
    bignum_write(out, y);
    mpz_clear(y);

    g_autoptr(GBytes) bits = der_finish(out);

    key->public_key = public_key_new(OID_DH, algorithm->parameters, slice_of_bytes(bits), error);
    return key->public_key != NULL;
}

/*
 * Small-subgroup attack, RFC 2631 section 2.1.5: a peer value outside the subgroup of order q would
 * reveal bits of the private key.
 */
static bool is_in_group(const DhKey *peer, const DhGroup *group)
{
    mpz_t power;

    mpz_init(power);
    mpz_powm(power, peer->value, group->q, group->p);

    bool in_group = mpz_cmp(peer->group.p, group->p) == 0 && mpz_cmp_ui(power, 1) == 0;

    mpz_clear(power);
    return in_group;
}

/* ZZ keeps its leading zeros: section 2.1.2. */
static GBytes *agree(const PrivateKey *key, const PublicKey *peer, GError **error)
{
    const DhKey *ours = key->state;
    const DhKey *theirs = peer->state;
    uint8_t *data;
    mpz_t shared;

    if (!is_in_group(theirs, &ours->group))
        return fail_null(error, ERROR_MALFORMED, "the Diffie-Hellman key is not in our group");

    GBytes *secret = secret_new((peer->size + 7) / 8, &data);

    mpz_init(shared);
    mpz_powm_sec(shared, theirs->value, ours->value, ours->group.p);
    nettle_mpz_get_str_256(g_bytes_get_size(secret), data, shared);
    mpz_clear(shared);
    return secret;
}

const KeyFamily dh_family = {
    .type = KEY_DH,
    .read_public = read_public,
    .free_public = dh_key_free,
    .read_private = read_private,
    .free_private = dh_key_free,
    .agree = agree,
};
