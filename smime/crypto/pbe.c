/* The table of password-based encryption schemes. RFC 8018, RFC 7292 appendix C, RFC 1423. */
#include "smime/crypto/pbe.h"

#include "smime/base/secret.h"
#include "smime/crypto/block.h"
#include "smime/crypto/pbkdf.h"

#include <nettle/arcfour.h>

#define OID_PBES2     "1.2.840.113549.1.5.13"
#define PKCS5_PBE(n)  "1.2.840.113549.1.5." #n
#define PKCS12_PBE(n) "1.2.840.113549.1.12.1." #n
#define PEM_SALT_LEN  8
#define AES_256_LEN   32

typedef enum {
    DERIVE_PBKDF2, /* the IV is in the parameters */
    DERIVE_PEM,    /* the IV is in DEK-Info */
    DERIVE_PBKDF1, /* the IV is derived with the key */
    DERIVE_PKCS12, /* the IV is derived separately */
} PbeDerivation;

typedef struct {
    const char *name; /* an OID, or as DEK-Info has it */
    const DigestAlg *digest;
    size_t key_len; /* a short 3DES key is repeated, which makes two-key 3DES or plain DES */
    PbeDerivation derivation;
    CipherFamily family;
    bool rc4; /* in place of `family` */
} PbeScheme;

static const PbeScheme schemes[] = {
    {PKCS12_PBE(1), &digest_sha1, 16, DERIVE_PKCS12, CIPHER_RC2, true},
    {PKCS12_PBE(2), &digest_sha1, 5, DERIVE_PKCS12, CIPHER_RC2, true},
    {PKCS12_PBE(3), &digest_sha1, 24, DERIVE_PKCS12, CIPHER_3DES, false},
    {PKCS12_PBE(4), &digest_sha1, 16, DERIVE_PKCS12, CIPHER_3DES, false},
    {PKCS12_PBE(5), &digest_sha1, 16, DERIVE_PKCS12, CIPHER_RC2, false},
    {PKCS12_PBE(6), &digest_sha1, 5, DERIVE_PKCS12, CIPHER_RC2, false},
    {PKCS5_PBE(3), &digest_md5, 8, DERIVE_PBKDF1, CIPHER_3DES, false},
    {PKCS5_PBE(6), &digest_md5, 8, DERIVE_PBKDF1, CIPHER_RC2, false},
    {PKCS5_PBE(10), &digest_sha1, 8, DERIVE_PBKDF1, CIPHER_3DES, false},
    {PKCS5_PBE(11), &digest_sha1, 8, DERIVE_PBKDF1, CIPHER_RC2, false},
    {"DES-CBC", &digest_md5, 8, DERIVE_PEM, CIPHER_3DES, false},
    {"DES-EDE3-CBC", &digest_md5, 24, DERIVE_PEM, CIPHER_3DES, false},
    {"AES-128-CBC", &digest_md5, 16, DERIVE_PEM, CIPHER_AES, false},
    {"AES-192-CBC", &digest_md5, 24, DERIVE_PEM, CIPHER_AES, false},
    {"AES-256-CBC", &digest_md5, 32, DERIVE_PEM, CIPHER_AES, false},
};

/* A ciphertext, with everything but the password that is needed to decrypt it. */
typedef struct {
    PbeScheme scheme;
    Pbkdf kdf;
    uint8_t iv[CIPHER_BLOCK_MAX];
    Slice ciphertext;
} PbeContext;

static void pbe_context_clear(PbeContext *pbe)
{
    pbkdf_clear(&pbe->kdf);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PbeContext, pbe_context_clear)

static bool find_scheme(const char *name, PbeContext *pbe, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(schemes); i++) {
        if (g_ascii_strcasecmp(name, schemes[i].name) == 0) {
            pbe->scheme = schemes[i];
            pbe->kdf.digest = schemes[i].digest;
            return true;
        }
    }
    return fail(error, ERROR_UNSUPPORTED, "unknown encryption %s; export the key again with AES",
                name);
}

/* The key is at the start of the result. */
static GBytes *derive(const PbeContext *pbe, Slice password, uint8_t iv[CIPHER_BLOCK_MAX])
{
    size_t key_len = pbe->scheme.key_len;

    memcpy(iv, pbe->iv, sizeof(pbe->iv));
    if (pbe->scheme.derivation == DERIVE_PBKDF2)
        return pbkdf2_derive(&pbe->kdf, password, key_len);
    if (pbe->scheme.derivation == DERIVE_PKCS12) {
        g_autoptr(GBytes) derived_iv =
            pbkdf_pkcs12_derive(&pbe->kdf, PKCS12_IV, password, DES_BLOCK_SIZE);

        memcpy(iv, slice_of_bytes(derived_iv).data, DES_BLOCK_SIZE);
        return pbkdf_pkcs12_derive(&pbe->kdf, PKCS12_KEY, password, key_len);
    }

    GBytes *key_and_iv = pbkdf1_derive(&pbe->kdf, password, key_len + DES_BLOCK_SIZE);

    if (pbe->scheme.derivation == DERIVE_PBKDF1)
        memcpy(iv, slice_of_bytes(key_and_iv).data + key_len, DES_BLOCK_SIZE);
    return key_and_iv;
}

static void decrypt_rc4(Slice key, Slice ciphertext, uint8_t *plain)
{
    struct arcfour_ctx state;

    arcfour_set_key(&state, key.len, key.data);
    arcfour_crypt(&state, ciphertext.len, plain, ciphertext.data);
    secret_wipe(&state, sizeof(state));
}

static void decrypt_cbc(CipherFamily family, Slice key, uint8_t *iv, Slice ciphertext,
                        uint8_t *plain)
{
    g_auto(BlockCipher) cipher = {0};
    uint8_t triple[DES3_KEY_SIZE];

    for (size_t i = 0; i < sizeof(triple); i++)
        triple[i] = key.data[i % key.len];
    block_cipher_init(&cipher, family, family == CIPHER_3DES ? SLICE(triple, sizeof(triple)) : key,
                      key.len, false);
    block_cipher_cbc(&cipher, iv, ciphertext, plain);
    secret_wipe(triple, sizeof(triple));
}

static bool is_padding(Slice rest, const PbeScheme *scheme)
{
    for (size_t i = 0; i < rest.len; i++)
        if (rest.data[i] != rest.len)
            return false;
    return scheme->rc4 ? rest.len == 0 : rest.len > 0;
}

/* The plaintext must also be a SEQUENCE, since padding alone accepts one wrong password in 256. */
static GBytes *try_password(Slice password, const void *context)
{
    const PbeContext *pbe = context;
    uint8_t iv[CIPHER_BLOCK_MAX];
    g_autoptr(GBytes) derived = derive(pbe, password, iv);
    Slice key = slice_head(slice_of_bytes(derived), pbe->scheme.key_len);
    uint8_t *data;
    g_autoptr(GBytes) plain = secret_new(pbe->ciphertext.len, &data);
    BerReader in = ber_reader_of_bytes(plain);
    Slice element;

    if (pbe->scheme.rc4)
        decrypt_rc4(key, pbe->ciphertext, data);
    else
        decrypt_cbc(pbe->scheme.family, key, iv, pbe->ciphertext, data);
    return ber_read_element(&in, BER_SEQUENCE, &element, NULL) && is_padding(in.rest, &pbe->scheme)
        ? slice_share(element, plain)
        : NULL;
}

static GBytes *decrypt_with_password(const PbeContext *pbe, Password *password, GError **error)
{
    const PbeScheme *scheme = &pbe->scheme;

    if (pbe->ciphertext.len == 0
        || (!scheme->rc4 && pbe->ciphertext.len % cipher_block_len(scheme->family) != 0))
        return fail_null(error, ERROR_MALFORMED, "the encrypted data is damaged: it is cut short");
    return password_try(password,
                        scheme->derivation == DERIVE_PKCS12 ? PASSWORD_BMP : PASSWORD_OCTETS,
                        pbe->kdf.iterations, try_password, pbe, error);
}

static bool read_pbes2(BerReader *fields, PbeContext *pbe, GError **error)
{
    AlgorithmId id;
    CipherParams cipher;

    if (!pbkdf2_read(fields, BER_SEQUENCE, &pbe->kdf, error)
        || !algorithm_read(fields, BER_SEQUENCE, &id, error)
        || !cipher_params_read(&id, &cipher, error))
        return false;
    if (cipher.alg->authenticated)
        return fail(error, ERROR_UNSUPPORTED, "PBES2 cannot use %s", cipher.alg->name);
    pbe->scheme = (PbeScheme){
        .key_len = cipher.key_len, .derivation = DERIVE_PBKDF2, .family = cipher.alg->family};
    memcpy(pbe->iv, cipher.iv, cipher.iv_len);
    return true;
}

static bool read_scheme(const AlgorithmId *id, PbeContext *pbe, GError **error)
{
    BerReader in = ber_reader(id->parameters);
    BerReader fields;

    if (oid_is(&id->oid, OID_PBES2))
        return ber_enter(&in, BER_SEQUENCE, &fields, error) && read_pbes2(&fields, pbe, error);
    return find_scheme(id->oid.text, pbe, error) && ber_enter(&in, BER_SEQUENCE, &fields, error)
        && ber_read_string(&fields, BER_OCTET_STRING, &pbe->kdf.salt, error)
        && ber_read_int(&fields, BER_INTEGER, &pbe->kdf.iterations, error);
}

GBytes *pbe_decrypt(Password *password, const AlgorithmId *scheme, Slice ciphertext, GError **error)
{
    g_auto(PbeContext) pbe = {.ciphertext = ciphertext};

    return read_scheme(scheme, &pbe, error) ? decrypt_with_password(&pbe, password, error) : NULL;
}

GBytes *pbe_decrypt_pem(Password *password, const char *dek_info, Slice ciphertext, GError **error)
{
    g_auto(GStrv) words = g_strsplit(dek_info, ",", 2);
    g_auto(PbeContext) pbe = {.ciphertext = ciphertext, .kdf.iterations = 1};
    g_autoptr(GBytes) bytes =
        g_strv_length(words) == 2 ? bytes_from_hex(g_strstrip(words[1]), NULL) : NULL;
    Slice iv = slice_of_bytes(bytes);

    if (bytes != NULL && !find_scheme(g_strstrip(words[0]), &pbe, error))
        return NULL;
    if (bytes == NULL || iv.len != cipher_block_len(pbe.scheme.family))
        return fail_null(error, ERROR_MALFORMED, "the DEK-Info line is damaged");
    memcpy(pbe.iv, iv.data, iv.len);
    pbe.kdf.salt = slice_copy(slice_head(iv, PEM_SALT_LEN));
    return decrypt_with_password(&pbe, password, error);
}

void pbe_encrypt(DerWriter *out, BerTag tag, Slice password, Slice plain)
{
    g_auto(Pbkdf) kdf = pbkdf_new(&digest_sha256, PBE_ITERATIONS);
    CipherParams params = cipher_params_new(cipher_aes_cbc(AES_256_LEN));
    g_autoptr(GBytes) key = pbkdf2_derive(&kdf, password, params.key_len);
    size_t padding = AES_BLOCK_SIZE - plain.len % AES_BLOCK_SIZE;
    uint8_t *data;
    g_autoptr(GBytes) padded = secret_new(plain.len + padding, &data);
    g_auto(BlockCipher) cipher = {0};

    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_PBES2);
    der_begin(out, BER_SEQUENCE);
    pbkdf2_write(out, BER_SEQUENCE, &kdf);
    cipher_params_write(out, &params);
    der_end(out);
    der_end(out);

    memset(mempcpy(data, plain.data, plain.len), (int)padding, padding);
    block_cipher_init(&cipher, CIPHER_AES, slice_of_bytes(key), 0, true);
    block_cipher_cbc(&cipher, params.iv, slice_of_bytes(padded), data);
    der_add_value(out, tag, slice_of_bytes(padded));
}
