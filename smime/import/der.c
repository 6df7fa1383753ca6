/*
 * Importing one ASN.1 object, recognised by its tags: a certificate or CRL (RFC 5280), PKCS #7
 * (RFC 5652), a key as PKCS #8 (RFC 5958), PKCS #1 (RFC 8017) or SEC 1 (RFC 5915), or PKCS #12.
 */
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

static bool decrypt_pkcs8(ImportContext *context, const void *der, GError **error)
{
    BerReader in = ber_reader(*(const Slice *)der);
    BerReader fields;
    AlgorithmId scheme;
    g_autoptr(GBytes) ciphertext = NULL;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !algorithm_read(&fields, BER_SEQUENCE, &scheme, error)
        || !ber_read_string(&fields, BER_OCTET_STRING, &ciphertext, error))
        return false;

    g_autoptr(GBytes) key = import_decrypt(context, &scheme, slice_of_bytes(ciphertext), error);

    return key != NULL && read_pkcs8(context, slice_of_bytes(key), error);
}

static bool read_encrypted_pkcs8(ImportContext *context, Slice der, GError **error)
{
    return import_protected(context, decrypt_pkcs8, &der, error);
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

/* The PkiPath of X.509, which Java writes. */
static bool read_path(ImportContext *context, Slice der, GError **error)
{
    BerReader in = ber_reader(der);
    BerReader list;

    return ber_enter(&in, BER_SEQUENCE, &list, error)
        && import_der_list(context, &list, "certificate", error);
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
    {"a PKCS #7 file", KIND_CONTAINER, import_cms, {BER_OID, BER_CONSTRUCTED(0)}, {0}},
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
    {"a list of certificates", KIND_CONTAINER, read_path, {SEQ}, {SEQ, SEQ, BER_BIT_STRING}},
    {"a CRL", KIND_PUBLIC, read_crl, {SEQ}, {SEQ, SEQ}},
    {"a BCFKS key store (\"keytool -importkeystore\" converts it)",
     KIND_OTHER,
     NULL,
     {SEQ, SEQ},
     {SEQ, BER_OCTET_STRING}},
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

static bool read_listed(ImportContext *context, const void *input, GError **error)
{
    Slice der = *(const Slice *)input;
    const DerPattern *pattern = find_pattern(der);

    if (pattern == NULL || pattern->kind != KIND_PUBLIC)
        return fail(error, ERROR_MALFORMED, "the data is damaged, or is no certificate or CRL");
    return import_der(context, der, error);
}

/* The tagged choices of CertificateSet and RevocationInfoChoices are not X.509, and are left out.
 */
bool import_der_list(ImportContext *context, BerReader *list, const char *noun, GError **error)
{
    for (size_t number = 1; !ber_at_end(list); number++) {
        g_autofree char *name = g_strdup_printf("%s %zu", noun, number);
        bool wanted = ber_peek(list, BER_SEQUENCE);
        Slice element;

        if (!ber_read_element(list, BER_ANY, &element, error)
            || (wanted && !import_entry(context, name, read_listed, &element, error)))
            return false;
    }
    return true;
}

/*
 * The ASCII digit "0" is also the tag of a SEQUENCE, so the bytes after it must be ones that text
 * does not have there.
 */
bool import_looks_like_der(Slice bytes)
{
    return bytes.len > 2 && bytes.data[0] == BER_SEQUENCE
        && ((bytes.data[1] >= 0x80 && bytes.data[1] <= 0x84) || bytes.data[2] == BER_INTEGER
            || bytes.data[2] == BER_OID
            || (bytes.len > 4 && bytes.data[2] == BER_SEQUENCE && bytes.data[4] == BER_OID));
}

/*
 * Reads concatenated DER objects. What follows the last, often a line end or padding, is read as
 * text.
 */
bool import_der_file(ImportContext *context, GBytes *file, GError **error)
{
    BerReader in = ber_reader_of_bytes(file);

    for (size_t number = 1; number == 1 || ber_peek(&in, BER_SEQUENCE); number++) {
        g_autoptr(GError) cause = NULL;
        Slice element;
        bool whole = ber_read_element(&in, BER_SEQUENCE, &element, NULL)
            || fail(&cause, ERROR_MALFORMED,
                    "the file is damaged: it is cut short, or was copied as text");
        bool alone = number == 1 && (!whole || !ber_peek(&in, BER_SEQUENCE));
        g_autofree char *name = alone ? NULL : g_strdup_printf("object %zu", number);

        if (!whole)
            return import_skip(context, name, &cause, error);
        if (!import_der_entry(context, name, element, error))
            return false;
    }

    g_autoptr(GBytes) rest = slice_share(in.rest, file);

    return import_text(context, rest, error);
}
