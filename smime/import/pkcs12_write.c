/* Writing PKCS #12 as OpenSSL 3 does by default. RFC 7292. */
#include "smime/content/attributes.h"
#include "smime/content/content.h"
#include "smime/crypto/pbe.h"
#include "smime/crypto/pbkdf.h"
#include "smime/import/pkcs12.h"

#define OID_FRIENDLY_NAME "1.2.840.113549.1.9.20"
#define OID_LOCAL_KEY_ID  "1.2.840.113549.1.9.21"
#define NAME_DIGITS       8 /* of the fingerprint: Java needs names that differ */

static void add_attribute(DerWriter *out, const char *oid, BerTag tag, Slice value)
{
    attribute_begin(out, oid);
    der_add_value(out, tag, value);
    attribute_end(out);
}

/* These tie a key to its certificate. */
static void add_attributes(DerWriter *out, const Cert *cert)
{
    g_autofree char *name =
        g_strdup_printf("%s %.*s", cert_subject_label(cert), NAME_DIGITS, cert_fingerprint(cert));
    g_autoptr(GBytes) terminated = password_to_bmp(slice_of_string(name));
    Slice bmp = slice_of_bytes(terminated);
    DigestValue id = digest_of_slice(&digest_sha1, cert_der(cert));

    der_begin(out, BER_SET);
    add_attribute(out, OID_FRIENDLY_NAME, BER_BMP_STRING, slice_head(bmp, bmp.len - 2));
    add_attribute(out, OID_LOCAL_KEY_ID, BER_OCTET_STRING, digest_slice(&id));
    der_end_sorted(out);
}

/* SafeBag and ContentInfo both start with a type and a [0]. Each needs two der_end(). */
static void begin_typed(DerWriter *out, const char *oid)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, oid);
    der_begin(out, BER_CONSTRUCTED(0));
}

static void add_typed_octets(DerWriter *out, const char *oid, Slice octets)
{
    begin_typed(out, oid);
    der_add_value(out, BER_OCTET_STRING, octets);
    der_end(out);
    der_end(out);
}

static void add_cert_bag(DerWriter *out, const Cert *cert, bool has_key)
{
    begin_typed(out, OID_CERT_BAG);
    add_typed_octets(out, OID_X509_CERT, cert_der(cert));
    der_end(out);
    if (has_key)
        add_attributes(out, cert);
    der_end(out);
}

static GBytes *encode_certs(const GPtrArray *identities)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(GPtrArray) issuers = cert_list_new();

    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        add_cert_bag(out, identity->cert, true);
        for (size_t j = 0; j < identity->chain->len; j++)
            cert_list_add(issuers, identity->chain->pdata[j]);
    }
    for (size_t i = 0; i < issuers->len; i++)
        add_cert_bag(out, issuers->pdata[i], false);
    der_end(out);
    return der_finish(out);
}

static GBytes *encode_keys(const GPtrArray *identities, Slice password)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        begin_typed(out, OID_SHROUDED_KEY_BAG);
        der_begin(out, BER_SEQUENCE);
        pbe_encrypt(out, BER_OCTET_STRING, password, private_key_pkcs8(identity->key));
        der_end(out);
        der_end(out);
        add_attributes(out, identity->cert);
        der_end(out);
    }
    der_end(out);
    return der_finish(out);
}

static GBytes *encode_safes(const GPtrArray *identities, Slice password)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(GBytes) certs = encode_certs(identities);
    g_autoptr(GBytes) keys = encode_keys(identities, password);

    der_begin(out, BER_SEQUENCE);
    begin_typed(out, OID_ENCRYPTED_DATA);
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 0);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_DATA);
    pbe_encrypt(out, BER_PRIMITIVE(0), password, slice_of_bytes(certs));
    der_end(out);
    der_end(out);
    der_end(out);
    der_end(out);
    add_typed_octets(out, OID_DATA, slice_of_bytes(keys));
    der_end(out);
    return der_finish(out);
}

static void add_mac(DerWriter *out, Slice bmp_password, Slice covered)
{
    g_auto(Pbkdf) kdf = pbkdf_new(&digest_sha256, PBE_ITERATIONS);
    g_autoptr(GBytes) key =
        pbkdf_pkcs12_derive(&kdf, PKCS12_MAC_KEY, bmp_password, kdf.digest->size);
    DigestValue value = digest_hmac(kdf.digest, slice_of_bytes(key), covered);

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    algorithm_write(out, kdf.digest->oid, ALGORITHM_NULL_PARAMETERS);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&value));
    der_end(out);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(kdf.salt));
    der_add_int(out, BER_INTEGER, kdf.iterations);
    der_end(out);
}

GBytes *pkcs12_write(const GPtrArray *identities, Slice password, GError **error)
{
    g_autoptr(GBytes) bmp_password = password_to_bmp(password);

    if (password.len == 0 || bmp_password == NULL)
        return fail_null(error, ERROR_PASSWORD, "the password is empty, or is not UTF-8");
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        if (private_key_is_in_token(identity->key))
            return fail_null(error, ERROR_USAGE, "the key of %s stays in its token",
                             cert_subject_label(identity->cert));
    }

    g_autoptr(GBytes) safes = encode_safes(identities, password);
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, PKCS12_VERSION);
    add_typed_octets(out, OID_DATA, slice_of_bytes(safes));
    add_mac(out, slice_of_bytes(bmp_password), slice_of_bytes(safes));
    der_end(out);
    return der_finish(out);
}
