/*
 * Importing one ASN.1 object, recognised by its tags: a certificate or CRL (RFC 5280), PKCS #7
 * (RFC 5652), a key as PKCS #8 (RFC 5958), PKCS #1 (RFC 8017) or SEC 1 (RFC 5915), or PKCS #12.
 */
#include "smime/content/content.h"
#include "smime/import/context.h"

#define PATTERN_LEN 5

static bool read_cert(ImportContext *context, Slice der, GError **error)
{
    g_autoptr(Cert) cert = cert_parse(der, error);

    if (cert != NULL)
        bundle_add_cert(context->bundle, cert);
    return cert != NULL;
}

static bool read_crl(ImportContext *context, Slice der, G_GNUC_UNUSED GError **error)
{
    g_ptr_array_add(context->bundle->crls, slice_copy(der));
    return true;
}

/* Takes over the key, which is NULL after a failure. */
static bool add_key(ImportContext *context, PrivateKey *owned)
{
    g_autoptr(PrivateKey) key = owned;

    if (key != NULL)
        bundle_add_key(context->bundle, key);
    return key != NULL;
}

static bool read_pkcs8(ImportContext *context, Slice der, GError **error)
{
    return add_key(context, private_key_parse(der, error));
}

static bool read_encrypted_pkcs8(ImportContext *context, Slice der, GError **error)
{
    BerReader in = ber_reader(der);
    BerReader fields;
    AlgorithmId scheme;
    g_autoptr(GBytes) ciphertext = NULL;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !algorithm_read(&fields, BER_SEQUENCE, &scheme, error)
        || !ber_read_string(&fields, BER_OCTET_STRING, &ciphertext, error))
        return false;

    g_autoptr(GBytes) key =
        pbe_decrypt(context->password, &scheme, slice_of_bytes(ciphertext), error);

    return key != NULL && read_pkcs8(context, slice_of_bytes(key), error);
}

static bool read_pkcs1(ImportContext *context, Slice der, GError **error)
{
    return add_key(context, private_key_new(OID_RSA, ALGORITHM_NULL_PARAMETERS, der, error));
}

static bool read_sec1(ImportContext *context, Slice der, GError **error)
{
    BerReader in = ber_reader(der);
    BerReader fields;
    Slice curve;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_skip(&fields, BER_INTEGER, error)
        && ber_skip(&fields, BER_OCTET_STRING, error)
        && ber_read_value(&fields, BER_CONSTRUCTED(0), &curve, error)
        && add_key(context, private_key_new(OID_EC, curve, der, error));
}

/*
 * Reads CertificateSet or RevocationInfoChoices. The tagged choices are not X.509, and are skipped.
 */
static bool read_set(ImportContext *context, BerReader *fields, BerTag tag,
                     bool (*read)(ImportContext *, Slice, GError **), GError **error)
{
    BerReader set;
    Slice element;

    if (!ber_enter_optional(fields, tag, &set, error))
        return false;
    while (!ber_at_end(&set)) {
        bool wanted = ber_peek(&set, BER_SEQUENCE);

        if (!ber_read_element(&set, BER_ANY, &element, error)
            || (wanted && !read(context, element, error)))
            return false;
        context->found += wanted;
    }
    return true;
}

/*
 * This avoids cms_signed_read(), whose limits are meant for mail: a directory's export is larger.
 */
static bool read_pkcs7(ImportContext *context, Slice der, GError **error)
{
    g_autoptr(GBytes) borrowed = g_bytes_new_static(der.data, der.len);
    g_auto(CmsContent) content = {0};
    BerReader fields;
    int64_t version;

    if (!cms_content_read(borrowed, &content, error))
        return false;
    if (!oid_is(&content.type, OID_SIGNED_DATA)) {
        context->other_kind = "an encrypted or unsigned message";
        return true;
    }
    return cms_structure_enter(content.bytes, &fields, &version, error)
        && ber_skip(&fields, BER_SET, error) && ber_skip(&fields, BER_SEQUENCE, error)
        && read_set(context, &fields, BER_CONSTRUCTED(0), read_cert, error)
        && read_set(context, &fields, BER_CONSTRUCTED(1), read_crl, error);
}

typedef enum {
    KIND_PUBLIC,
    KIND_PRIVATE,
    KIND_CONTAINER,
    KIND_OTHER,
} DerObjectKind;

/* The tags that the object starts with, and those that its first field starts with. */
typedef struct {
    const char *name;
    DerObjectKind kind;
    bool (*read)(ImportContext *context, Slice der, GError **error);
    BerTag outer[PATTERN_LEN];
    BerTag inner[PATTERN_LEN];
} DerPattern;

#define SEQ BER_SEQUENCE
#define INT BER_INTEGER

/* The first matching row is used, so a pattern comes before any that is a prefix of it. */
static const DerPattern patterns[] = {
    {"a PKCS #7 file", KIND_CONTAINER, read_pkcs7, {BER_OID, BER_CONSTRUCTED(0)}, {0}},
    {"a private key", KIND_PRIVATE, read_pkcs8, {INT, SEQ, BER_OCTET_STRING}, {0}},
    {"a PKCS #12 file", KIND_CONTAINER, import_pkcs12, {INT, SEQ}, {0}},
    {"an EC key", KIND_PRIVATE, read_sec1, {INT, BER_OCTET_STRING}, {0}},
    {"an RSA key", KIND_PRIVATE, read_pkcs1, {INT, INT, INT, INT}, {0}},
    {"a public key", KIND_OTHER, NULL, {INT, INT}, {0}},
    {"a public key", KIND_OTHER, NULL, {SEQ, BER_BIT_STRING}, {BER_OID}},
    {"an encrypted key", KIND_PRIVATE, read_encrypted_pkcs8, {SEQ}, {BER_OID}},
    {"a certificate", KIND_PUBLIC, read_cert, {SEQ}, {BER_CONSTRUCTED(0)}},
    {"a certificate", KIND_PUBLIC, read_cert, {SEQ}, {INT, SEQ, SEQ, SEQ}},
    {"a CRL", KIND_PUBLIC, read_crl, {SEQ}, {INT, SEQ, SEQ, BER_UTC_TIME}},
    {"a CRL", KIND_PUBLIC, read_crl, {SEQ}, {INT, SEQ, SEQ, BER_GENERALIZED_TIME}},
    {"a CRL", KIND_PUBLIC, read_crl, {SEQ}, {SEQ, SEQ}},
    {"a certificate request", KIND_OTHER, NULL, {SEQ}, {INT, SEQ, SEQ}},
};

static bool starts_with(BerReader in, const BerTag *tags)
{
    for (; *tags != BER_ANY; tags++)
        if (!ber_skip(&in, *tags, NULL))
            return false;
    return true;
}

static const DerPattern *find_pattern(Slice der)
{
    BerReader in = ber_reader(der);
    BerReader outer, inner;

    if (!ber_enter(&in, BER_SEQUENCE, &outer, NULL))
        return NULL;
    in = outer;
    if (!ber_enter_optional(&in, BER_SEQUENCE, &inner, NULL))
        return NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(patterns); i++)
        if (starts_with(outer, patterns[i].outer) && starts_with(inner, patterns[i].inner))
            return &patterns[i];
    return NULL;
}

bool import_der(ImportContext *context, Slice der, GError **error)
{
    BerReader in = ber_reader(der);
    const DerPattern *pattern =
        ber_read_element(&in, BER_SEQUENCE, &der, NULL) ? find_pattern(der) : NULL;
    g_autoptr(GError) cause = NULL;

    if (pattern == NULL)
        return fail(error, ERROR_MALFORMED,
                    "the data is damaged, or is no certificate, CRL or key");
    if (pattern->kind == KIND_OTHER) {
        context->other_kind = pattern->name;
        return true;
    }
    context->found += pattern->kind != KIND_CONTAINER;
    if ((pattern->kind == KIND_PRIVATE && context->scope == IMPORT_PUBLIC)
        || pattern->read(context, der, &cause))
        return true;
    if (error_is(cause, ERROR_MALFORMED) && strstr(cause->message, "damaged") == NULL)
        g_prefix_error(&cause, "%s is damaged: ", pattern->name);
    return error_pass(error, &cause);
}
