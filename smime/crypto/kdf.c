/* The X9.63 and X9.42 key derivation functions, HKDF (RFC 5869), PBKDF2 (RFC 8018) and MGF1. */
#include "smime/crypto/kdf.h"

#include "smime/base/secret.h"

#include <nettle/hkdf.h>
#include <nettle/pbkdf2.h>

/* These two adapt a Digest to the callbacks of Nettle's HKDF and PBKDF2. */
static void update(void *digest, size_t len, const uint8_t *data)
{
    digest_update(digest, SLICE(data, len));
}

static void finish(void *digest, size_t len, uint8_t *output)
{
    DigestValue value = digest_finish(digest);

    memcpy(output, value.bytes, MIN(len, value.len));
    secret_wipe(&value, sizeof(value));
}

/* Hash(secret, counter, info) for each counter from `first`. */
static GBytes *hash_with_counter(const DigestAlg *alg, Slice secret, uint32_t first, Slice info,
                                 size_t len)
{
    g_autoptr(Digest) digest = digest_new(alg);
    uint8_t *data;
    GBytes *key = secret_new(len, &data);

    for (size_t done = 0; done < len; done += alg->size) {
        uint32_t counter = GUINT32_TO_BE(first + (uint32_t)(done / alg->size));

        digest_update(digest, secret);
        digest_update(digest, SLICE(&counter, sizeof(counter)));
        digest_update(digest, info);
        finish(digest, len - done, data + done);
    }
    return key;
}

GBytes *kdf_x963(const DigestAlg *alg, Slice secret, Slice info, size_t len)
{
    return hash_with_counter(alg, secret, 1, info, len);
}

GBytes *kdf_mgf1(const DigestAlg *alg, Slice seed, size_t len)
{
    return hash_with_counter(alg, seed, 0, SLICE_NONE, len);
}

static void add_uint32(DerWriter *out, size_t value)
{
    uint32_t big_endian = GUINT32_TO_BE((uint32_t)value);

    der_add_value(out, BER_OCTET_STRING, SLICE(&big_endian, sizeof(big_endian)));
}

void kdf_write_info_tail(DerWriter *out, GBytes *ukm, size_t len)
{
    if (ukm != NULL) {
        der_begin(out, BER_CONSTRUCTED(0));
        der_add_value(out, BER_OCTET_STRING, slice_of_bytes(ukm));
        der_end(out);
    }
    der_begin(out, BER_CONSTRUCTED(2));
    add_uint32(out, 8 * len);
    der_end(out);
}

static GBytes *encode_other_info(const char *wrap_oid, size_t counter, GBytes *party, size_t len)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, wrap_oid);
    add_uint32(out, counter);
    der_end(out);
    kdf_write_info_tail(out, party, len);
    der_end(out);
    return der_finish(out);
}

GBytes *kdf_x942(Slice secret, const char *wrap_oid, GBytes *party, size_t len)
{
    g_autoptr(Digest) digest = digest_new(&digest_sha1);
    uint8_t *data;
    GBytes *key = secret_new(len, &data);

    for (size_t done = 0, counter = 1; done < len; done += digest_sha1.size, counter++) {
        g_autoptr(GBytes) info = encode_other_info(wrap_oid, counter, party, len);

        digest_update(digest, secret);
        digest_update(digest, slice_of_bytes(info));
        finish(digest, len - done, data + done);
    }
    return key;
}

GBytes *kdf_hkdf(const DigestAlg *alg, Slice secret, Slice salt, Slice info, size_t len)
{
    g_autoptr(Digest) extractor = digest_new_hmac(alg, salt);
    uint8_t *data;
    g_autoptr(GBytes) extracted = secret_new(alg->size, &data);

    hkdf_extract(extractor, update, finish, alg->size, secret.len, secret.data, data);

    g_autoptr(Digest) expander = digest_new_hmac(alg, slice_of_bytes(extracted));
    GBytes *key = secret_new(len, &data);

    hkdf_expand(expander, update, finish, alg->size, info.len, info.data, len, data);
    return key;
}

GBytes *kdf_pbkdf2(const DigestAlg *alg, Slice password, Slice salt, unsigned iterations,
                   size_t len)
{
    g_autoptr(Digest) hmac = digest_new_hmac(alg, password);
    uint8_t *data;
    GBytes *key = secret_new(len, &data);

    pbkdf2(hmac, update, finish, alg->size, iterations, salt.len, salt.data, len, data);
    return key;
}
