/* PasswordRecipientInfo: RFC 5652 section 6.2.4, RFC 3211, and PBKDF2 from RFC 8018. */
#include "smime/cms/recipient.h"
#include "smime/crypto/kdf.h"
#include "smime/crypto/keywrap.h"
#include "smime/crypto/pbkdf.h"

#define OID_PWRI_KEK "1.2.840.113549.1.9.16.3.9"

#define VERSION            0
#define ITERATIONS_DEFAULT 600000

/* PBKDF2-params, and the cipher that the derived key is for. */
typedef struct {
    Pbkdf kdf;
    CipherParams cipher;
} PwriScheme;

static void scheme_clear(PwriScheme *scheme)
{
    pbkdf_clear(&scheme->kdf);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PwriScheme, scheme_clear)

static bool read_pwri(BerReader *fields, RecipientInfo *recipient, GArray *list, GError **error)
{
    return ber_read_optional(fields, BER_CONSTRUCTED(0), &recipient->source, error)
        && algorithm_read(fields, BER_SEQUENCE, &recipient->algorithm, error)
        && ber_read_string(fields, BER_OCTET_STRING, &recipient->encrypted_key, error)
        && recipients_add(list, recipient, error);
}

static bool read_cipher(const AlgorithmId *wrap, CipherParams *cipher, GError **error)
{
    BerReader parameters = ber_reader(wrap->parameters);
    AlgorithmId id;

    if (!oid_is(&wrap->oid, OID_PWRI_KEK))
        return fail(error, ERROR_UNSUPPORTED, "unknown key wrap %s", wrap->oid.text);
    return algorithm_read(&parameters, BER_SEQUENCE, &id, error)
        && cipher_params_read(&id, cipher, error)
        && (!cipher->alg->authenticated
            || fail(error, ERROR_MALFORMED, "%s cannot wrap a key", cipher->alg->name));
}

/* Without a derivation, the key comes from elsewhere, and `salt` stays NULL. */
static bool read_scheme(const RecipientInfo *recipient, PwriScheme *scheme, GError **error)
{
    BerReader in = ber_reader(recipient->source);

    return read_cipher(&recipient->algorithm, &scheme->cipher, error)
        && (ber_at_end(&in) || pbkdf2_read(&in, BER_CONSTRUCTED(0), &scheme->kdf, error));
}

static void outline(const RecipientInfo *recipient, Outline *group)
{
    g_auto(PwriScheme) scheme = {0};

    if (!read_scheme(recipient, &scheme, NULL)) {
        outline_add_text(group, "algorithm", recipient->algorithm.oid.text);
        return;
    }
    outline_add_text(group, "algorithm", scheme.kdf.salt != NULL ? "pbkdf2" : "pwri-kek");
    outline_add_text(group, "key_wrap", scheme.cipher.alg->name);
    if (scheme.kdf.salt != NULL) {
        outline_add_text(group, "digest", scheme.kdf.digest->name);
        outline_add_number(group, "iterations", scheme.kdf.iterations);
    }
}

static CredentialMatch match(const RecipientInfo *recipient, const RecipientCredential *credential)
{
    CmsSecretKind needed = recipient->source.len > 0 ? SECRET_PASSWORD : SECRET_KEY;

    return credential->secret != NULL && credential->secret->kind == needed ? MATCH_BY_UNWRAP
                                                                            : MATCH_NONE;
}

/* The sender chooses the iteration count, so it is limited against denial of service. */
static bool check_iterations(int64_t iterations, GError **error)
{
    if (iterations < 1)
        return fail(error, ERROR_MALFORMED, "PBKDF2 needs at least one iteration");
    return iterations <= CMS_PBKDF2_ITERATIONS_MAX
        || fail(error, ERROR_LIMIT, "PBKDF2 is to run more than %d iterations",
                CMS_PBKDF2_ITERATIONS_MAX);
}

static GBytes *derive(const PwriScheme *scheme, const CmsSecret *password)
{
    return pbkdf2_derive(&scheme->kdf, slice_of_bytes(password->value), scheme->cipher.key_len);
}

/*
 * Returns a borrowed key. The cache is indexed by the password and by the RecipientInfo's address
 * in memory, which is stable for the life of the envelope.
 */
static GBytes *derive_cached(const RecipientInfo *recipient, const PwriScheme *scheme,
                             const CmsSecret *password, Pbkdf2Cache *pbkdf2_cache, GError **error)
{
    uintptr_t address = (uintptr_t)recipient;
    g_autoptr(GBytes) cache_key =
        kdf_hkdf(&digest_sha256, slice_of_bytes(password->value), SLICE_NONE,
                 SLICE(&address, sizeof(address)), digest_sha256.size);
    GBytes *kek = g_hash_table_lookup(pbkdf2_cache->keys, cache_key);

    if (kek != NULL)
        return kek;
    if (!check_iterations(scheme->kdf.iterations, error))
        return NULL;
    if (pbkdf2_cache->iterations + (uint64_t)scheme->kdf.iterations > CMS_PBKDF2_TOTAL_MAX)
        return fail_null(error, ERROR_LIMIT, "trying the passwords takes more than %d iterations",
                         CMS_PBKDF2_TOTAL_MAX);
    pbkdf2_cache->iterations += (uint64_t)scheme->kdf.iterations;
    kek = derive(scheme, password);
    g_hash_table_insert(pbkdf2_cache->keys, g_steal_pointer(&cache_key), kek);
    return kek;
}

static GBytes *recover(const RecipientInfo *recipient, const RecipientCredential *credential,
                       KeyRecovery *recovery, GError **error)
{
    g_auto(PwriScheme) scheme = {0};
    const CipherParams *cipher = &scheme.cipher;

    if (!read_scheme(recipient, &scheme, error)
        || !key_recovery_check_algorithm(recovery, cipher->alg->name, cipher->alg->grade, error))
        return NULL;

    GBytes *kek = scheme.kdf.salt != NULL
        ? derive_cached(recipient, &scheme, credential->secret, recovery->pbkdf2_cache, error)
        : credential->secret->value;

    if (kek == NULL)
        return NULL;
    if (g_bytes_get_size(kek) != cipher->key_len)
        return recipient_key_or_fail(NULL, error);
    return recipient_key_or_fail(
        keywrap_unwrap_pwri(cipher, slice_of_bytes(kek), slice_of_bytes(recipient->encrypted_key)),
        error);
}

static void write_scheme(DerWriter *out, const PwriScheme *scheme)
{
    pbkdf2_write(out, BER_CONSTRUCTED(0), &scheme->kdf);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_PWRI_KEK);
    cipher_params_write(out, &scheme->cipher);
    der_end(out);
}

static bool write_pwri(DerWriter *out, const CmsRecipient *options, Slice key, GError **error)
{
    g_auto(PwriScheme) scheme = {
        .kdf = pbkdf_new(options->digest != NULL ? options->digest : &digest_sha256,
                         options->iterations > 0 ? options->iterations : ITERATIONS_DEFAULT),
        .cipher = cipher_params_new(cipher_aes_cbc(recipient_kek_len(key))),
    };

    if (g_bytes_get_size(options->secret->value) == 0)
        return fail(error, ERROR_USAGE, "the password is empty");
    if (!check_iterations(scheme.kdf.iterations, error))
        return false;

    g_autoptr(GBytes) kek = derive(&scheme, options->secret);
    g_autoptr(GBytes) wrapped = keywrap_wrap_pwri(&scheme.cipher, slice_of_bytes(kek), key);

    der_add_int(out, BER_INTEGER, VERSION);
    write_scheme(out, &scheme);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(wrapped));
    return true;
}

const RecipientKind pwri_kind = {
    .name = "pwri",
    .tag = BER_CONSTRUCTED(3),
    .versions = 1 << VERSION,
    .read = read_pwri,
    .outline = outline,
    .match = match,
    .recover = recover,
    .write = write_pwri,
};
