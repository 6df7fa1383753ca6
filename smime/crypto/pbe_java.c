/* Decrypting the keys of JKS and JCEKS. No standard has these schemes; the JDK defines them. */
#include "smime/crypto/pbe_java.h"

#include "smime/base/secret.h"
#include "smime/crypto/block.h"
#include "smime/crypto/digest.h"

#define OID_JKS   "1.3.6.1.4.1.42.2.17.1.1"
#define OID_JCEKS "1.3.6.1.4.1.42.2.19.1" /* PBEWithMD5AndTripleDES */

#define SHA1_LEN       ((size_t)20)
#define JCEKS_SALT_LEN 8

typedef struct {
    Slice salt;
    int64_t iterations;
    Slice ciphertext;
} JceksKey;

static DigestValue hash_pair(Digest *digest, Slice first, Slice second)
{
    digest_update(digest, first);
    digest_update(digest, second);
    return digest_finish(digest);
}

/*
 * The ciphertext is a salt, the key under a mask, and the hash of the password and the key. Each
 * block of the mask is the hash of the password and the block before.
 */
static GBytes *try_jks(Slice bmp_password, const void *context)
{
    Slice ciphertext = *(const Slice *)context;
    Slice password = slice_head(bmp_password, MAX(bmp_password.len, 2) - 2); /* no terminator */
    size_t len = ciphertext.len - 2 * SHA1_LEN;
    g_autoptr(Digest) digest = digest_new(&digest_sha1);
    DigestValue value = {.len = SHA1_LEN};
    uint8_t *data;
    g_autoptr(GBytes) plain = secret_new(len, &data);

    memcpy(value.bytes, ciphertext.data, SHA1_LEN);
    for (size_t i = 0; i < len; i++) {
        if (i % SHA1_LEN == 0)
            value = hash_pair(digest, password, digest_slice(&value));
        data[i] = ciphertext.data[SHA1_LEN + i] ^ value.bytes[i % SHA1_LEN];
    }
    value = hash_pair(digest, password, slice_of_bytes(plain));
    return secret_equal(digest_slice(&value), slice_skip(ciphertext, SHA1_LEN + len))
        ? g_steal_pointer(&plain)
        : NULL;
}

/* Each half of the salt gives one half of the 3DES key and the IV. */
static GBytes *derive_jceks(const JceksKey *key, Slice password)
{
    g_autoptr(Digest) digest = digest_new(&digest_md5);
    uint8_t *end;
    GBytes *key_and_iv = secret_new(2 * digest_md5.size, &end);

    for (size_t half = 0; half < JCEKS_SALT_LEN; half += JCEKS_SALT_LEN / 2) {
        DigestValue value =
            hash_pair(digest, SLICE(key->salt.data + half, JCEKS_SALT_LEN / 2), password);

        for (int64_t i = 1; i < key->iterations; i++)
            value = hash_pair(digest, digest_slice(&value), password);
        end = mempcpy(end, value.bytes, value.len);
        secret_wipe(&value, sizeof(value));
    }
    return key_and_iv;
}

/* The plaintext must be a SEQUENCE that reaches up to the padding. */
static GBytes *try_jceks(Slice password, const void *context)
{
    const JceksKey *key = context;
    g_autoptr(GBytes) derived = derive_jceks(key, password);
    g_auto(BlockCipher) cipher = {0};
    uint8_t iv[DES3_BLOCK_SIZE];
    uint8_t *data;
    g_autoptr(GBytes) plain = secret_new(key->ciphertext.len, &data);
    BerReader in = ber_reader_of_bytes(plain);
    Slice element;

    memcpy(iv, slice_of_bytes(derived).data + DES3_KEY_SIZE, sizeof(iv));
    block_cipher_init(&cipher, CIPHER_3DES, slice_head(slice_of_bytes(derived), DES3_KEY_SIZE), 0,
                      false);
    block_cipher_cbc(&cipher, iv, key->ciphertext, data);
    return ber_read_element(&in, BER_SEQUENCE, &element, NULL) && in.rest.len > 0
            && in.rest.len <= DES3_BLOCK_SIZE && in.rest.data[0] == in.rest.len
        ? slice_share(element, plain)
        : NULL;
}

static GBytes *fail_damaged(GError **error)
{
    return fail_null(error, ERROR_MALFORMED, "the encrypted key is damaged: a length is wrong");
}

static GBytes *decrypt_jceks(Password *password, Slice parameters, Slice ciphertext, GError **error)
{
    BerReader in = ber_reader(parameters);
    BerReader fields;
    JceksKey key = {.ciphertext = ciphertext};

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !ber_read_value(&fields, BER_OCTET_STRING, &key.salt, error)
        || !ber_read_int(&fields, BER_INTEGER, &key.iterations, error))
        return NULL;
    if (key.salt.len != JCEKS_SALT_LEN || ciphertext.len == 0
        || ciphertext.len % DES3_BLOCK_SIZE != 0)
        return fail_damaged(error);
    return password_try(password, PASSWORD_OCTETS, key.iterations, try_jceks, &key, error);
}

bool pbe_is_java(const AlgorithmId *scheme)
{
    return oid_is(&scheme->oid, OID_JKS) || oid_is(&scheme->oid, OID_JCEKS);
}

GBytes *pbe_decrypt_java(Password *password, const AlgorithmId *scheme, Slice ciphertext,
                         GError **error)
{
    if (oid_is(&scheme->oid, OID_JCEKS))
        return decrypt_jceks(password, scheme->parameters, ciphertext, error);
    if (ciphertext.len <= 2 * SHA1_LEN)
        return fail_damaged(error);
    return password_try(password, PASSWORD_BMP, 1, try_jks, &ciphertext, error);
}
