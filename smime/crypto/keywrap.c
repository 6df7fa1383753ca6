/* The table of key wraps (RFC 3394, RFC 3217, RFC 3537), and the password wrap of RFC 3211. */
#include "smime/crypto/keywrap.h"

#include "smime/base/secret.h"
#include "smime/crypto/block.h"
#include "smime/crypto/digest.h"

#include <nettle/nist-keywrap.h>

#define HALF_BLOCK      ((size_t)8) /* half an AES block, and a whole 3DES or RC2 block */
#define WRAPPED_LEN_MAX 288         /* a length byte counts to 255 */
#define PWRI_HEADER_LEN 4           /* a length and three check bytes */

static const KeyWrapAlg wraps[] = {
    {"aes-128-wrap", NIST_AES(5), CIPHER_AES, 16, false, CIPHER_STRONG},
    {"aes-192-wrap", NIST_AES(25), CIPHER_AES, 24, false, CIPHER_STRONG},
    {"aes-256-wrap", NIST_AES(45), CIPHER_AES, 32, false, CIPHER_STRONG},
    {"hmac-aes-wrap", SMIME_ALG(12), CIPHER_AES, 0, true, CIPHER_STRONG},
    {"3des-wrap", SMIME_ALG(6), CIPHER_3DES, 24, false, CIPHER_OLD},
    {"hmac-3des-wrap", SMIME_ALG(11), CIPHER_3DES, 24, true, CIPHER_OLD},
    {"rc2-wrap", SMIME_ALG(7), CIPHER_RC2, 16, true, CIPHER_LEGACY},
};

/* RFC 3394 section 2.2.3.1. */
static const uint8_t aes_wrap_iv[HALF_BLOCK] = {0xa6, 0xa6, 0xa6, 0xa6, 0xa6, 0xa6, 0xa6, 0xa6};

const KeyWrapAlg *keywrap_by_oid(const Oid *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(wraps); i++)
        if (oid_is(oid, wraps[i].oid))
            return &wraps[i];
    return NULL;
}

const KeyWrapAlg *keywrap_aes(size_t kek_len)
{
    for (const KeyWrapAlg *alg = wraps; alg < wraps + G_N_ELEMENTS(wraps); alg++)
        if (alg->family == CIPHER_AES && !alg->length_prefixed && alg->kek_len == kek_len)
            return alg;
    return NULL;
}

bool keywrap_read(const AlgorithmId *id, KeyWrap *wrap, GError **error)
{
    BerReader parameters = ber_reader(id->parameters);

    *wrap = (KeyWrap){.alg = keywrap_by_oid(&id->oid)};
    if (wrap->alg == NULL)
        return fail(error, ERROR_UNSUPPORTED, "unknown key wrap %s", id->oid.text);
    if (wrap->alg->family == CIPHER_RC2)
        return cipher_read_rc2_version(&parameters, &wrap->rc2_len, error);
    return algorithm_is_plain(id)
        || fail(error, ERROR_MALFORMED, "%s takes no parameters", wrap->alg->name);
}

GBytes *keywrap_wrap(Slice kek, Slice key)
{
    g_auto(BlockCipher) aes = {0};
    uint8_t *data;
    GBytes *wrapped = secret_new(HALF_BLOCK + key.len, &data);

    block_cipher_init(&aes, CIPHER_AES, kek, 0, true);
    nist_keywrap16(&aes.schedule, aes.apply, aes_wrap_iv, HALF_BLOCK + key.len, data, key.data);
    return wrapped;
}

static GBytes *unwrap_aes(const BlockCipher *aes, const uint8_t *iv, Slice wrapped)
{
    uint8_t *data;
    size_t len = wrapped.len - HALF_BLOCK;
    g_autoptr(GBytes) key = secret_new(len, &data);

    return nist_keyunwrap16(&aes->schedule, aes->apply, iv, len, data, wrapped.data)
        ? g_steal_pointer(&key)
        : NULL;
}

/* RFC 3217 sections 3.2 and 4.2. Parity is not checked, since not every sender sets it. */
static GBytes *unwrap_rfc3217(const BlockCipher *cipher, Slice wrapped)
{
    uint8_t iv[HALF_BLOCK] = {0x4a, 0xdd, 0xa2, 0x2c, 0x79, 0xe8, 0x21, 0x05};
    uint8_t *data;
    g_autoptr(GBytes) buffer = secret_new(wrapped.len, &data);

    block_cipher_cbc(cipher, iv, wrapped, data);
    for (size_t low = 0, high = wrapped.len - 1; low < high; low++, high--) {
        uint8_t byte = data[low];

        data[low] = data[high];
        data[high] = byte;
    }
    block_cipher_cbc(cipher, data, slice_skip(slice_of_bytes(buffer), HALF_BLOCK),
                     data + HALF_BLOCK);

    Slice key = SLICE(data + HALF_BLOCK, wrapped.len - 2 * HALF_BLOCK);
    DigestValue checksum = digest_of_slice(&digest_sha1, key);

    return secret_equal(SLICE(checksum.bytes, HALF_BLOCK), SLICE(key.data + key.len, HALF_BLOCK))
        ? slice_share(key, buffer)
        : NULL;
}

/* LENGTH, KEY and PAD: RFC 3217 section 4.2 and RFC 3537. */
static GBytes *remove_length_prefix(GBytes *length_prefixed)
{
    Slice all = slice_of_bytes(length_prefixed);
    size_t len = all.data[0];

    return len < all.len && all.len - len <= HALF_BLOCK
        ? g_bytes_new_from_bytes(length_prefixed, 1, len)
        : NULL;
}

static bool has_blocks(Slice wrapped, size_t block_len, size_t least)
{
    return wrapped.len % block_len == 0 && wrapped.len >= least * block_len
        && wrapped.len <= WRAPPED_LEN_MAX;
}

bool keywrap_is_padded(const Oid *oid)
{
    return oid_is(oid, NIST_AES(8)) || oid_is(oid, NIST_AES(28)) || oid_is(oid, NIST_AES(48));
}

/*
 * Nettle needs the expected initial value, which includes the key's length. So each of the eight
 * possible lengths is tried.
 */
GBytes *keywrap_unwrap_padded(Slice kek, Slice wrapped)
{
    static const uint8_t zeros[HALF_BLOCK];
    g_auto(BlockCipher) aes = {0};

    if (keywrap_aes(kek.len) == NULL || wrapped.len % HALF_BLOCK != 0
        || wrapped.len < 3 * HALF_BLOCK || wrapped.len > UINT16_MAX)
        return NULL;
    block_cipher_init(&aes, CIPHER_AES, kek, 0, false);
    for (size_t padding = 0; padding < HALF_BLOCK; padding++) {
        size_t len = wrapped.len - HALF_BLOCK - padding;
        uint8_t iv[HALF_BLOCK] = {0xa6, 0x59, 0x59, 0xa6, 0, 0, (uint8_t)(len >> 8), (uint8_t)len};
        g_autoptr(GBytes) key = unwrap_aes(&aes, iv, wrapped);

        if (key != NULL
            && secret_equal(slice_skip(slice_of_bytes(key), len), SLICE(zeros, padding)))
            return g_bytes_new_from_bytes(key, 0, len);
    }
    return NULL;
}

GBytes *keywrap_unwrap(const KeyWrap *wrap, Slice kek, Slice wrapped)
{
    const KeyWrapAlg *alg = wrap->alg;
    g_auto(BlockCipher) cipher = {0};

    if (!has_blocks(wrapped, HALF_BLOCK, 3)
        || (alg->kek_len > 0 ? kek.len != alg->kek_len : keywrap_aes(kek.len) == NULL))
        return NULL;
    block_cipher_init(&cipher, alg->family, kek, wrap->rc2_len, false);

    g_autoptr(GBytes) key = alg->family == CIPHER_AES ? unwrap_aes(&cipher, aes_wrap_iv, wrapped)
                                                      : unwrap_rfc3217(&cipher, wrapped);

    return key != NULL && alg->length_prefixed ? remove_length_prefix(key) : g_steal_pointer(&key);
}

/* RFC 3211 section 2.3.1. */
GBytes *keywrap_wrap_pwri(const CipherParams *cbc, Slice kek, Slice key)
{
    g_auto(BlockCipher) cipher = {0};
    uint8_t iv[CIPHER_BLOCK_MAX];
    size_t blocks = MAX(2, (PWRI_HEADER_LEN + key.len + cbc->iv_len - 1) / cbc->iv_len);
    uint8_t *data;
    GBytes *wrapped = secret_new(blocks * cbc->iv_len, &data);

    random_fill(data, blocks * cbc->iv_len);
    data[0] = (uint8_t)key.len;
    for (size_t i = 1; i < PWRI_HEADER_LEN; i++)
        data[i] = (uint8_t)~key.data[i - 1];
    memcpy(data + PWRI_HEADER_LEN, key.data, key.len);
    memcpy(iv, cbc->iv, cbc->iv_len);
    block_cipher_init(&cipher, cbc->alg->family, kek, kek.len, true);
    block_cipher_cbc(&cipher, iv, slice_of_bytes(wrapped), data);
    block_cipher_cbc(&cipher, iv, slice_of_bytes(wrapped), data);
    return wrapped;
}

/* Section 2.3.2. The outer layer's IV is the inner layer's last block. */
GBytes *keywrap_unwrap_pwri(const CipherParams *cbc, Slice kek, Slice wrapped)
{
    g_auto(BlockCipher) cipher = {0};
    size_t block_len = cbc->iv_len;
    uint8_t iv[CIPHER_BLOCK_MAX];
    uint8_t outer_iv[CIPHER_BLOCK_MAX];
    uint8_t *data;

    if (!has_blocks(wrapped, block_len, 2))
        return NULL;

    g_autoptr(GBytes) buffer = secret_new(wrapped.len, &data);

    block_cipher_init(&cipher, cbc->alg->family, kek, kek.len, false);
    memcpy(iv, wrapped.data + wrapped.len - 2 * block_len, block_len);
    block_cipher_cbc(&cipher, iv, slice_skip(wrapped, wrapped.len - block_len), outer_iv);
    block_cipher_cbc(&cipher, outer_iv, wrapped, data);
    memcpy(iv, cbc->iv, block_len);
    block_cipher_cbc(&cipher, iv, slice_of_bytes(buffer), data);

    uint8_t check = 0xff;

    for (size_t i = 1; i < PWRI_HEADER_LEN; i++)
        check &= data[i] ^ data[PWRI_HEADER_LEN + i - 1];
    return check == 0xff && data[0] <= wrapped.len - PWRI_HEADER_LEN
        ? g_bytes_new_from_bytes(buffer, PWRI_HEADER_LEN, data[0])
        : NULL;
}
