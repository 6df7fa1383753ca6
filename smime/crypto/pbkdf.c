/* PBKDF1 and PBKDF2 (RFC 8018 section 5), and the key derivation of PKCS #12 (RFC 7292). */
#include "smime/crypto/pbkdf.h"

#include "smime/base/secret.h"
#include "smime/crypto/kdf.h"

#include <nettle/nettle-meta.h>

#define OID_SCRYPT "1.3.6.1.4.1.11591.4.11"

#define OID_PBKDF2 "1.2.840.113549.1.5.12"
#define SALT_LEN   16

void pbkdf_clear(Pbkdf *kdf)
{
    g_clear_pointer(&kdf->salt, g_bytes_unref);
}

Pbkdf pbkdf_new(const DigestAlg *digest, int64_t iterations)
{
    return (Pbkdf){.digest = digest, .salt = secret_random(SALT_LEN), .iterations = iterations};
}

static bool read_prf(BerReader *in, const DigestAlg **digest, GError **error)
{
    AlgorithmId id;

    if (!algorithm_read(in, BER_SEQUENCE, &id, error))
        return false;
    *digest = digest_by_hmac_oid(&id.oid);
    return *digest != NULL
        || fail(error, ERROR_UNSUPPORTED, "unknown function %s in PBKDF2", id.oid.text);
}

/* RFC 8018 appendix A.2. */
bool pbkdf2_read(BerReader *in, BerTag tag, Pbkdf *kdf, GError **error)
{
    AlgorithmId id;

    if (!algorithm_read(in, tag, &id, error))
        return false;
    if (oid_is(&id.oid, OID_SCRYPT))
        return fail(
            error, ERROR_UNSUPPORTED,
            "scrypt is not supported; convert a key with \"openssl pkcs8 -topk8 -in FILE\"");
    if (!oid_is(&id.oid, OID_PBKDF2))
        return fail(error, ERROR_UNSUPPORTED, "unknown key derivation %s", id.oid.text);

    BerReader parameters = ber_reader(id.parameters);
    BerReader fields;

    kdf->digest = &digest_sha1;
    return ber_enter(&parameters, BER_SEQUENCE, &fields, error)
        && ber_read_string(&fields, BER_OCTET_STRING, &kdf->salt, error)
        && ber_read_int(&fields, BER_INTEGER, &kdf->iterations, error)
        && (!ber_peek(&fields, BER_INTEGER)
            || ber_read_int(&fields, BER_INTEGER, &kdf->key_len, error))
        && (ber_at_end(&fields) || read_prf(&fields, &kdf->digest, error))
        && ber_leave(&fields, error);
}

void pbkdf2_write(DerWriter *out, BerTag tag, const Pbkdf *kdf)
{
    der_begin(out, tag);
    der_add_oid(out, OID_PBKDF2);
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(kdf->salt));
    der_add_int(out, BER_INTEGER, kdf->iterations);
    algorithm_write(out, kdf->digest->hmac_oid, ALGORITHM_NULL_PARAMETERS);
    der_end(out);
    der_end(out);
}

GBytes *pbkdf2_derive(const Pbkdf *kdf, Slice password, size_t len)
{
    return kdf_pbkdf2(kdf->digest, password, slice_of_bytes(kdf->salt), (unsigned)kdf->iterations,
                      len);
}

/* Finishes the hash, and rehashes the result until `iterations` hashes are done. */
static void iterate(Digest *digest, int64_t iterations, DigestValue *value)
{
    *value = digest_finish(digest);
    for (int64_t i = 1; i < iterations; i++) {
        digest_update(digest, digest_slice(value));
        *value = digest_finish(digest);
    }
}

GBytes *pbkdf1_derive(const Pbkdf *kdf, Slice password, size_t len)
{
    g_autoptr(Digest) digest = digest_new(kdf->digest);
    DigestValue value = {0};
    uint8_t *data;
    GBytes *key = secret_new(len, &data);

    for (size_t done = 0; done < len; done += value.len) {
        digest_update(digest, digest_slice(&value));
        digest_update(digest, password);
        digest_update(digest, slice_of_bytes(kdf->salt));
        iterate(digest, kdf->iterations, &value);
        memcpy(data + done, value.bytes, MIN(value.len, len - done));
    }
    secret_wipe(&value, sizeof(value));
    return key;
}

static size_t round_up(size_t len, size_t block_len)
{
    return (len + block_len - 1) / block_len * block_len;
}

static void fill(uint8_t *data, size_t len, Slice pattern)
{
    for (size_t i = 0; i < len; i++)
        data[i] = pattern.data[i % pattern.len];
}

/* block += pattern + 1, as big-endian numbers, with the pattern repeated. */
static void add_pattern(uint8_t *block, size_t len, Slice pattern)
{
    unsigned carry = 1;

    while (len-- > 0) {
        carry += (unsigned)block[len] + pattern.data[len % pattern.len];
        block[len] = (uint8_t)carry;
        carry >>= 8;
    }
}

/* RFC 7292 appendix B.2. `input` is its D, S and P. */
GBytes *pbkdf_pkcs12_derive(const Pbkdf *kdf, Pkcs12Use use, Slice bmp_password, size_t len)
{
    size_t block_len = kdf->digest->nettle->block_size;
    size_t salt_len = round_up(g_bytes_get_size(kdf->salt), block_len);
    size_t password_len = round_up(bmp_password.len, block_len);
    uint8_t *input, *data;
    g_autoptr(GBytes) buffer = secret_new(block_len + salt_len + password_len, &input);
    g_autoptr(Digest) digest = digest_new(kdf->digest);
    GBytes *key = secret_new(len, &data);
    DigestValue value = {0};

    memset(input, (int)use, block_len);
    fill(input + block_len, salt_len, slice_of_bytes(kdf->salt));
    fill(input + block_len + salt_len, password_len, bmp_password);
    for (size_t done = 0; done < len; done += value.len) {
        digest_update(digest, slice_of_bytes(buffer));
        iterate(digest, kdf->iterations, &value);
        memcpy(data + done, value.bytes, MIN(value.len, len - done));
        for (size_t at = block_len; at < g_bytes_get_size(buffer); at += block_len)
            add_pattern(input + at, block_len, digest_slice(&value));
    }
    secret_wipe(&value, sizeof(value));
    return key;
}
