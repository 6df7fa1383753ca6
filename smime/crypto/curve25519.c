/* Ed25519 and X25519 keys, RFC 8410. The state of a private key is its 32 bytes. */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

#include <nettle/curve25519.h>
#include <nettle/eddsa.h>

#define KEY_LEN 32

static bool read_public(PublicKey *key, GError **error)
{
    key->size = 255;
    g_strlcpy(key->name, key->family->type == KEY_ED25519 ? "ed25519" : "x25519",
              sizeof(key->name));
    return (key->bits.len == KEY_LEN && algorithm_is_plain(&key->algorithm))
        || fail(error, ERROR_MALFORMED, "the %s public key has the wrong form", key->name);
}

static bool read_private(PrivateKey *key, const AlgorithmId *algorithm, Slice octets,
                         GError **error)
{
    BerReader in = ber_reader(octets);
    uint8_t bits[KEY_LEN];
    Slice secret;

    if (!ber_read_value(&in, BER_OCTET_STRING, &secret, error))
        return false;
    if (secret.len != KEY_LEN)
        return fail(error, ERROR_MALFORMED, "the private key is not %d bytes long", KEY_LEN);
    key->state = g_memdup2(secret.data, KEY_LEN);
    if (key->family->type == KEY_ED25519)
        ed25519_sha512_public_key(bits, secret.data);
    else
        curve25519_mul_g(bits, secret.data);
    key->public_key = public_key_new(algorithm->oid.text, SLICE_NONE, SLICE(bits, KEY_LEN), error);
    return key->public_key != NULL;
}

static void free_private(void *secret)
{
    secret_wipe(secret, KEY_LEN);
    g_free(secret);
}

static const uint8_t *never_null(Slice data)
{
    return data.len > 0 ? data.data : (const uint8_t *)"";
}

static bool verify(const PublicKey *key, G_GNUC_UNUSED const SignatureAlg *alg, Slice data,
                   Slice signature)
{
    return signature.len == ED25519_SIGNATURE_SIZE
        && ed25519_sha512_verify(key->bits.data, data.len, never_null(data), signature.data);
}

static GBytes *sign(const PrivateKey *key, G_GNUC_UNUSED const SignatureAlg *alg, Slice data,
                    G_GNUC_UNUSED GError **error)
{
    uint8_t signature[ED25519_SIGNATURE_SIZE];

    ed25519_sha512_sign(key->public_key->bits.data, key->state, data.len, never_null(data),
                        signature);
    return g_bytes_new(signature, sizeof(signature));
}

static GBytes *agree(const PrivateKey *key, const PublicKey *peer, GError **error)
{
    static const uint8_t zero[KEY_LEN];
    uint8_t *data;
    g_autoptr(GBytes) shared = secret_new(KEY_LEN, &data);

    /* Small-subgroup attack: a point of small order gives an all-zero secret, which is refused. */
    curve25519_mul(data, key->state, peer->bits.data);
    if (secret_equal(slice_of_bytes(shared), SLICE(zero, KEY_LEN))) /* RFC 8418 section 2 */
        return fail_null(error, ERROR_MALFORMED, "the X25519 point is of small order");
    return g_steal_pointer(&shared);
}

const KeyFamily ed25519_family = {
    .type = KEY_ED25519,
    .read_public = read_public,
    .read_private = read_private,
    .free_private = free_private,
    .verify = verify,
    .sign = sign,
};

const KeyFamily x25519_family = {
    .type = KEY_X25519,
    .read_public = read_public,
    .read_private = read_private,
    .free_private = free_private,
    .agree = agree,
};
