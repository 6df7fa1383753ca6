/*
 * The table of content-encryption algorithms, and their parameters. RFC 3370, RFC 5084, RFC 8103.
 */
#include "smime/crypto/cipher.h"

#include "smime/base/secret.h"
#include "smime/crypto/block.h"

#define GCM_TAG_DEFAULT 12 /* also the least: RFC 5084 section 3.2 */
#define GCM_NONCE_MIN   8

static const CipherAlg ciphers[] = {
    {"aes-256-gcm", NIST_AES(46), 32, true, CIPHER_STRONG, CIPHER_AES},
    {"aes-192-gcm", NIST_AES(26), 24, true, CIPHER_STRONG, CIPHER_AES},
    {"aes-128-gcm", NIST_AES(6), 16, true, CIPHER_STRONG, CIPHER_AES},
    {"chacha20-poly1305", SMIME_ALG(18), 32, true, CIPHER_STRONG, CIPHER_CHACHA20},
    {"aes-256-cbc", NIST_AES(42), 32, false, CIPHER_STRONG, CIPHER_AES},
    {"aes-192-cbc", NIST_AES(22), 24, false, CIPHER_STRONG, CIPHER_AES},
    {"aes-128-cbc", NIST_AES(2), 16, false, CIPHER_STRONG, CIPHER_AES},
    {"3des-cbc", "1.2.840.113549.3.7", 24, false, CIPHER_OLD, CIPHER_3DES},
    {"rc2-cbc", "1.2.840.113549.3.2", 16, false, CIPHER_LEGACY, CIPHER_RC2},
};

const CipherAlg *cipher_by_index(size_t index)
{
    return index < G_N_ELEMENTS(ciphers) ? &ciphers[index] : NULL;
}

const CipherAlg *cipher_by_name(const char *name)
{
    for (size_t i = 0; i < G_N_ELEMENTS(ciphers); i++)
        if (algorithm_name_equal(name, ciphers[i].name))
            return &ciphers[i];
    return NULL;
}

const CipherAlg *cipher_by_oid(const Oid *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(ciphers); i++)
        if (oid_is(oid, ciphers[i].oid))
            return &ciphers[i];
    return NULL;
}

const CipherAlg *cipher_aes_cbc(size_t key_len)
{
    for (const CipherAlg *alg = ciphers; alg < ciphers + G_N_ELEMENTS(ciphers); alg++)
        if (alg->family == CIPHER_AES && !alg->authenticated && alg->key_len == key_len)
            return alg;
    return NULL;
}

size_t cipher_block_len(CipherFamily family)
{
    return family == CIPHER_AES ? AES_BLOCK_SIZE : DES3_BLOCK_SIZE;
}

static CipherParams default_params(const CipherAlg *alg)
{
    return (CipherParams){
        .alg = alg,
        .key_len = alg->key_len,
        .iv_len = alg->authenticated ? CIPHER_NONCE_LEN : cipher_block_len(alg->family),
        .tag_len = alg->authenticated ? CIPHER_TAG_MAX : 0,
    };
}

CipherParams cipher_params_new(const CipherAlg *alg)
{
    CipherParams params = default_params(alg);

    random_fill(params.iv, params.iv_len);
    return params;
}

static bool is_gcm(const CipherAlg *alg)
{
    return alg->family == CIPHER_AES && alg->authenticated;
}

static bool read_iv(BerReader *in, CipherParams *params, GError **error)
{
    g_autoptr(GBytes) bytes = NULL;

    if (!ber_read_string(in, BER_OCTET_STRING, &bytes, error))
        return false;

    Slice iv = slice_of_bytes(bytes);

    if (is_gcm(params->alg) ? iv.len < GCM_NONCE_MIN || iv.len > CIPHER_IV_MAX
                            : iv.len != params->iv_len)
        return fail(error, ERROR_MALFORMED, "%s cannot take an IV or nonce of %zu bytes",
                    params->alg->name, iv.len);
    memcpy(params->iv, iv.data, iv.len);
    params->iv_len = iv.len;
    return true;
}

/* GCMParameters, RFC 5084 section 3.2. */
static bool read_gcm(BerReader *in, CipherParams *params, GError **error)
{
    BerReader fields;
    int64_t tag_len = GCM_TAG_DEFAULT;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !read_iv(&fields, params, error)
        || (!ber_at_end(&fields) && !ber_read_int(&fields, BER_INTEGER, &tag_len, error))
        || !ber_leave(&fields, error))
        return false;
    /* The length comes from the message, and a truncated tag would make forgery feasible. */
    if (tag_len < GCM_TAG_DEFAULT || tag_len > CIPHER_TAG_MAX)
        return fail(error, ERROR_MALFORMED, "a GCM tag must have %d to %d bytes", GCM_TAG_DEFAULT,
                    CIPHER_TAG_MAX);
    params->tag_len = (size_t)tag_len;
    return true;
}

/* RFC 3370 section 5.2. */
bool cipher_read_rc2_version(BerReader *in, size_t *key_len, GError **error)
{
    static const struct {
        int64_t version;
        size_t bits;
    } versions[] = {{160, 40}, {120, 64}, {58, 128}};
    int64_t version;

    if (!ber_read_int(in, BER_INTEGER, &version, error))
        return false;
    for (size_t i = 0; i < G_N_ELEMENTS(versions); i++) {
        if (versions[i].version == version) {
            *key_len = versions[i].bits / 8;
            return true;
        }
    }
    return fail(error, ERROR_UNSUPPORTED, "the RC2 key is not of 40, 64 or 128 bits");
}

static bool read_rc2(BerReader *in, CipherParams *params, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && cipher_read_rc2_version(&fields, &params->key_len, error)
        && read_iv(&fields, params, error) && ber_leave(&fields, error);
}

bool cipher_params_read(const AlgorithmId *id, CipherParams *params, GError **error)
{
    const CipherAlg *alg = cipher_by_oid(&id->oid);
    BerReader in = ber_reader(id->parameters);

    if (alg == NULL)
        return fail(error, ERROR_UNSUPPORTED, "unknown cipher %s", id->oid.text);
    *params = default_params(alg);
    if (is_gcm(alg))
        return read_gcm(&in, params, error);
    return alg->family == CIPHER_RC2 ? read_rc2(&in, params, error) : read_iv(&in, params, error);
}

void cipher_params_write(DerWriter *out, const CipherParams *params)
{
    bool gcm = is_gcm(params->alg);

    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, params->alg->oid);
    if (gcm)
        der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_OCTET_STRING, SLICE(params->iv, params->iv_len));
    if (gcm && params->tag_len != GCM_TAG_DEFAULT)
        der_add_int(out, BER_INTEGER, (int64_t)params->tag_len);
    if (gcm)
        der_end(out);
    der_end(out);
}

bool cipher_fail(GError **error)
{
    return fail(error, ERROR_DECRYPT, "the key is wrong, or the message was altered");
}
