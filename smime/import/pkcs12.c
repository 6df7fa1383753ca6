/* Reading PKCS #12 in its password modes. RFC 7292, with the PBMAC1 of RFC 9579. */
#include "smime/import/pkcs12.h"

#include "smime/base/secret.h"
#include "smime/content/content.h"
#include "smime/crypto/pbkdf.h"
#include "smime/import/context.h"

#define OID_PBMAC1      "1.2.840.113549.1.5.14"
#define MAC_KEY_LEN_MIN 20 /* RFC 9579 section 9 */

typedef struct {
    const DigestAlg *digest;
    Pbkdf kdf;
    PasswordEncoding encoding; /* octets for PBMAC1 */
    GBytes *value;
    Slice covered;
} Pkcs12Mac;

static void mac_clear(Pkcs12Mac *mac)
{
    pbkdf_clear(&mac->kdf);
    g_bytes_unref(mac->value);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Pkcs12Mac, mac_clear)

static bool read_pbmac1(Slice parameters, Pkcs12Mac *mac, GError **error)
{
    BerReader in = ber_reader(parameters);
    BerReader fields;
    AlgorithmId scheme;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !pbkdf2_read(&fields, BER_SEQUENCE, &mac->kdf, error)
        || !algorithm_read(&fields, BER_SEQUENCE, &scheme, error))
        return false;
    mac->encoding = PASSWORD_OCTETS;
    mac->digest = digest_by_hmac_oid(&scheme.oid);
    return (mac->digest != NULL && mac->kdf.key_len >= MAC_KEY_LEN_MIN
            && mac->kdf.key_len <= DIGEST_SIZE_MAX)
        || fail(error, ERROR_UNSUPPORTED, "unknown kind of PBMAC1");
}

/* MacData, section 4. */
static bool read_mac(BerReader *in, Pkcs12Mac *mac, GError **error)
{
    BerReader fields, info;
    AlgorithmId id;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error)
        || !ber_enter(&fields, BER_SEQUENCE, &info, error)
        || !algorithm_read(&info, BER_SEQUENCE, &id, error)
        || !ber_read_string(&info, BER_OCTET_STRING, &mac->value, error))
        return false;
    if (oid_is(&id.oid, OID_PBMAC1))
        return read_pbmac1(id.parameters, mac, error);
    mac->encoding = PASSWORD_BMP;
    mac->digest = mac->kdf.digest = digest_by_oid(&id.oid);
    mac->kdf.iterations = 1;
    return (mac->digest != NULL || fail(error, ERROR_UNSUPPORTED, "unknown MAC %s", id.oid.text))
        && ber_read_string(&fields, BER_OCTET_STRING, &mac->kdf.salt, error)
        && (ber_at_end(&fields) || ber_read_int(&fields, BER_INTEGER, &mac->kdf.iterations, error));
}

static GBytes *try_password(Slice password, const void *context)
{
    const Pkcs12Mac *mac = context;
    g_autoptr(GBytes) key = mac->encoding == PASSWORD_BMP
        ? pbkdf_pkcs12_derive(&mac->kdf, PKCS12_MAC_KEY, password, mac->digest->size)
        : pbkdf2_derive(&mac->kdf, password, (size_t)mac->kdf.key_len);
    DigestValue value = digest_hmac(mac->digest, slice_of_bytes(key), mac->covered);

    return secret_equal(digest_slice(&value), slice_of_bytes(mac->value)) ? g_steal_pointer(&key)
                                                                          : NULL;
}

static bool check_mac(ImportContext *context, BerReader *in, Slice covered, GError **error)
{
    g_auto(Pkcs12Mac) mac = {.covered = covered};

    if (!read_mac(in, &mac, error))
        return false;

    g_autoptr(GBytes) key = password_try(context->password, mac.encoding, mac.kdf.iterations,
                                         try_password, &mac, error);

    return key != NULL;
}

/* Reads a CertBag or CRLBag. A value other than an OCTET STRING is not X.509, and is skipped. */
static bool read_public_bag(ImportContext *context, BerReader *value, GError **error)
{
    BerReader fields, wrapper;
    g_autoptr(GBytes) der = NULL;

    if (!ber_enter(value, BER_SEQUENCE, &fields, error) || !ber_skip(&fields, BER_OID, error)
        || !ber_enter(&fields, BER_CONSTRUCTED(0), &wrapper, error))
        return false;
    return !ber_peek_string(&wrapper, BER_OCTET_STRING)
        || (ber_read_string(&wrapper, BER_OCTET_STRING, &der, error)
            && import_der(context, slice_of_bytes(der), error));
}

/*
 * SafeContents, section 4.2. The attributes are ignored, since keys and certificates are paired by
 * public key.
 */
static bool read_bags(ImportContext *context, BerReader *in, GError **error)
{
    BerReader bags, fields, value;
    Oid type;
    bool ok = ber_enter(in, BER_SEQUENCE, &bags, error);

    while (ok && !ber_at_end(&bags)) {
        if (!ber_enter(&bags, BER_SEQUENCE, &fields, error) || !ber_read_oid(&fields, &type, error)
            || !ber_enter(&fields, BER_CONSTRUCTED(0), &value, error))
            return false;
        if (oid_is(&type, OID_KEY_BAG) || oid_is(&type, OID_SHROUDED_KEY_BAG))
            ok = import_der(context, value.rest, error);
        else if (oid_is(&type, OID_CERT_BAG) || oid_is(&type, OID_CRL_BAG))
            ok = read_public_bag(context, &value, error);
        else if (oid_is(&type, OID_SAFE_BAG))
            ok = read_bags(context, &value, error);
    }
    return ok;
}

static GBytes *decrypt_safe(ImportContext *context, GBytes *encrypted_data, GError **error)
{
    BerReader fields, info;
    int64_t version;
    AlgorithmId scheme;
    g_autoptr(GBytes) ciphertext = NULL;

    if (!cms_structure_enter(encrypted_data, &fields, &version, error)
        || !ber_enter(&fields, BER_SEQUENCE, &info, error) || !ber_skip(&info, BER_OID, error)
        || !algorithm_read(&info, BER_SEQUENCE, &scheme, error)
        || !ber_read_string(&info, BER_PRIMITIVE(0), &ciphertext, error))
        return NULL;
    return import_decrypt(context, &scheme, slice_of_bytes(ciphertext), error);
}

/* The next ContentInfo, decrypted if need be. */
static GBytes *take_safe(ImportContext *context, BerReader *in, GError **error)
{
    Slice element;

    if (!ber_read_element(in, BER_SEQUENCE, &element, error))
        return NULL;

    g_autoptr(GBytes) encoded = secret_copy(element);
    g_auto(CmsContent) content = {0};

    if (!cms_content_read(encoded, &content, error))
        return NULL;
    if (oid_is(&content.type, OID_DATA))
        return g_steal_pointer(&content.bytes);
    if (oid_is(&content.type, OID_ENCRYPTED_DATA))
        return decrypt_safe(context, content.bytes, error);
    return fail_null(error, ERROR_UNSUPPORTED,
                     "the PKCS #12 file is damaged, or is protected by a key and not a password");
}

/* AuthenticatedSafe, section 4.1. */
static bool read_safes(ImportContext *context, GBytes *encoded, GError **error)
{
    BerReader in = ber_reader_of_bytes(encoded);
    BerReader safes;
    bool ok = ber_enter(&in, BER_SEQUENCE, &safes, error);

    while (ok && !ber_at_end(&safes)) {
        g_autoptr(GBytes) safe = take_safe(context, &safes, error);

        if (safe == NULL)
            return false;
        in = ber_reader_of_bytes(safe);
        ok = read_bags(context, &in, error);
    }
    return ok;
}

/*
 * A wrong password and a damaged file both make the MAC fail. If the password decrypts any part, it
 * is right, and so the file is damaged.
 */
static bool is_damaged(const ImportContext *context, GBytes *safes)
{
    g_autoptr(Bundle) scratch = bundle_new();
    g_autoptr(GError) cause = NULL;
    g_autoptr(GPtrArray) skipped = g_ptr_array_new_with_free_func((GDestroyNotify)g_error_free);
    ImportContext dry_run = *context;

    dry_run.options = &(ImportOptions){0};
    dry_run.skipped = skipped;
    dry_run.archives = NULL;
    dry_run.bundle = scratch;
    dry_run.scope = IMPORT_ALL;
    read_safes(&dry_run, safes, &cause);
    return dry_run.decrypted > context->decrypted || error_is(cause, ERROR_MALFORMED);
}

static bool read_pfx(ImportContext *context, const void *der, GError **error)
{
    BerReader in = ber_reader(*(const Slice *)der);
    BerReader fields;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error) || !ber_skip(&fields, BER_INTEGER, error))
        return false;

    g_autoptr(GBytes) safes = take_safe(context, &fields, error);
    g_autoptr(GError) cause = NULL;

    if (safes == NULL)
        return false;
    if (ber_at_end(&fields) || check_mac(context, &fields, slice_of_bytes(safes), &cause))
        return read_safes(context, safes, error);
    if (error_is(cause, ERROR_PASSWORD) && is_damaged(context, safes))
        return fail(error, ERROR_MALFORMED, "the PKCS #12 file is damaged: its MAC does not match");
    return error_pass(error, &cause);
}

static bool try_passwords(ImportContext *context, const void *der, GError **error)
{
    return import_protected(context, read_pfx, der, error);
}

bool import_pkcs12(ImportContext *context, Slice der, GError **error)
{
    return import_nested(context, try_passwords, &der, error);
}
