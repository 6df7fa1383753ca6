/*
 * RSAES-OAEP and RSAES-PKCS1-v1_5, RFC 8017 section 7. In decryption no branch, memory address or
 * error depends on whether the padding is right. This stops the padding oracle attacks of
 * Bleichenbacher (PKCS #1 v1.5) and Manger (OAEP), and their timing variant, Marvin.
 */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"
#include "smime/crypto/kdf.h"
#include "smime/crypto/mask.h"

#include <nettle/memops.h>

#define OAEP_SEPARATOR 1

static size_t overhead(const TransportAlg *alg)
{
    return alg->hash != NULL ? 2 * alg->hash->size + 2 : PKCS1_OVERHEAD;
}

static void apply_mask(const DigestAlg *alg, Slice seed, uint8_t *data, size_t len)
{
    g_autoptr(GBytes) mask = kdf_mgf1(alg, seed, len);

    memxor(data, g_bytes_get_data(mask, NULL), len);
}

/* Each pads a zeroed block that already ends in the secret. */
static void pad_oaep(const TransportAlg *alg, uint8_t *block, size_t len, size_t secret_len)
{
    DigestValue label = digest_of_slice(alg->hash, slice_of_bytes(alg->label));
    uint8_t *seed = block + 1;
    uint8_t *rest = seed + label.len;
    size_t rest_len = len - 1 - label.len;

    random_fill(seed, label.len);
    memcpy(rest, label.bytes, label.len);
    block[len - secret_len - 1] = OAEP_SEPARATOR;
    apply_mask(alg->mask, SLICE(seed, label.len), rest, rest_len);
    apply_mask(alg->mask, SLICE(rest, rest_len), seed, label.len);
}

static void pad_pkcs1(uint8_t *block, size_t len, size_t secret_len)
{
    size_t end = len - secret_len - 1;

    block[1] = PKCS1_BLOCK_TYPE;
    random_fill(block + 2, end - 2);
    for (size_t i = 2; i < end; i++)
        while (block[i] == 0)
            random_fill(&block[i], 1);
}

GBytes *rsa_encrypt_key(const PublicKey *key, const TransportAlg *alg, Slice secret, GError **error)
{
    size_t len = rsa_modulus_len(key);
    uint8_t *block;
    g_autoptr(GBytes) buffer = secret_new(len, &block);

    if (secret.len + overhead(alg) > len)
        return fail_null(error, ERROR_USAGE, "the %s key is too small for this padding", key->name);
    memcpy(block + len - secret.len, secret.data, secret.len);
    if (alg->hash != NULL)
        pad_oaep(alg, block, len, secret.len);
    else
        pad_pkcs1(block, len, secret.len);
    rsa_apply_public(key, slice_of_bytes(buffer), block); /* in range, as it starts with a zero */
    return g_steal_pointer(&buffer);
}

/* Each tells whether the padding is right, and sets how many bytes follow it. */
static ConstTimeMask unpad_oaep(const TransportAlg *alg, uint8_t *block, size_t len,
                                size_t *secret_len)
{
    DigestValue label = digest_of_slice(alg->hash, slice_of_bytes(alg->label));
    uint8_t *seed = block + 1;
    uint8_t *rest = seed + label.len;
    size_t rest_len = len - 1 - label.len;
    /* Manger's attack: a first byte other than zero must look like any other bad padding. */
    ConstTimeMask good = mask_equal(block[0], 0);
    ConstTimeMask found = 0;

    apply_mask(alg->mask, SLICE(rest, rest_len), seed, label.len);
    apply_mask(alg->mask, SLICE(seed, label.len), rest, rest_len);
    for (size_t i = 0; i < label.len; i++)
        good &= mask_equal(rest[i], label.bytes[i]);
    for (size_t i = label.len; i < rest_len; i++) {
        ConstTimeMask first = ~found & ~mask_equal(rest[i], 0);

        good &= ~first | mask_equal(rest[i], OAEP_SEPARATOR);
        *secret_len = mask_select(first, rest_len - i - 1, *secret_len);
        found |= first;
    }
    return good & found;
}

static ConstTimeMask unpad_pkcs1(const uint8_t *block, size_t len, size_t *secret_len)
{
    ConstTimeMask found = 0;

    for (size_t i = 2; i < len; i++) {
        ConstTimeMask first = ~found & mask_equal(block[i], 0);

        *secret_len = mask_select(first, len - i - 1, *secret_len);
        found |= first;
    }
    return found & mask_equal(block[0], 0) & mask_equal(block[1], PKCS1_BLOCK_TYPE);
}

/*
 * Implicit rejection: derives the key that replaces a badly padded one, as two bytes that choose a
 * length and wanted.max bytes of key. A random substitute could be detected, because it would
 * change when a message is replayed. It depends on the padding scheme and the wanted length, so
 * that one learnt under a short key reveals nothing about another.
 */
static GBytes *derive_substitute(Slice seed, const TransportAlg *alg, Slice ciphertext,
                                 KeyLength wanted)
{
    g_autoptr(DerWriter) out = der_new();

    transport_write_algorithm(out, alg);
    der_add_int(out, BER_INTEGER, (int64_t)wanted.min);
    der_add_int(out, BER_INTEGER, (int64_t)wanted.max);

    g_autoptr(GBytes) info = der_finish(out);

    return kdf_hkdf(&digest_sha256, seed, ciphertext, slice_of_bytes(info), 2 + wanted.max);
}

GBytes *rsa_unpad_key(const TransportAlg *alg, Slice padded, Slice seed, Slice ciphertext,
                      KeyLength wanted, GError **error)
{
    size_t len = ciphertext.len;
    uint8_t *block;
    g_autoptr(GBytes) buffer = secret_new(len, &block);

    if (wanted.min + overhead(alg) > len) {
        cipher_fail(error);
        return NULL;
    }
    memcpy(block, padded.data, len);
    wanted.max = MIN(wanted.max, len - overhead(alg)); /* also ensures the minimum padding */

    g_autoptr(GBytes) derived = derive_substitute(seed, alg, ciphertext, wanted);
    const uint8_t *substitute = g_bytes_get_data(derived, NULL);
    size_t choice = (size_t)substitute[0] << 8 | substitute[1];
    size_t substitute_len = wanted.min + (choice * (wanted.max - wanted.min + 1) >> 16);
    size_t secret_len = 0;
    ConstTimeMask good = alg->hash != NULL ? unpad_oaep(alg, block, len, &secret_len)
                                           : unpad_pkcs1(block, len, &secret_len);
    uint8_t *tail = block + len - wanted.max;

    good &= ~mask_less(secret_len, wanted.min) & ~mask_less(wanted.max, secret_len);
    for (size_t i = 0; i < wanted.max; i++)
        tail[i] = (uint8_t)mask_select(good, tail[i], substitute[2 + i]);

    /* The length is not secret from here on, but the substitute's is as plausible as a real one. */
    secret_len =
        wanted.min == wanted.max ? wanted.min : mask_select(good, secret_len, substitute_len);
    return secret_copy(SLICE(block + len - secret_len, secret_len));
}

GBytes *rsa_decrypt_key(const PrivateKey *key, const TransportAlg *alg, Slice ciphertext,
                        KeyLength wanted, GError **error)
{
    uint8_t *block;
    g_autoptr(GBytes) buffer = secret_new(ciphertext.len, &block);
    g_autoptr(GBytes) seed = rsa_private_seed(key);

    if (!rsa_apply_private(key, ciphertext, block))
        return fail_null(error, ERROR_SYSTEM, "an RSA decryption failed its check");
    return rsa_unpad_key(alg, slice_of_bytes(buffer), slice_of_bytes(seed), ciphertext, wanted,
                         error);
}
