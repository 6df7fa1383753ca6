/* Reading CsrAttrs. What is not recognised is ignored, as RFC 8951 section 4 requires. */
#include "smime/cms/csr_attrs.h"

#include "smime/cms/open.h"
#include "smime/packages/cmc.h"
#include "smime/packages/fields.h"
#include "smime/x509/name.h"
#include "smime/x509/request.h"

#define OID_CHALLENGE_PASSWORD "1.2.840.113549.1.9.7"
#define OID_PKCS7_PDU          "1.2.840.113549.1.9.25.5"

#define ITEMS_MAX 128 /* of extensions, and of ignored OIDs */
#define RSA_KEY   "rsa-"
#define EC_KEY    "p-"

void csr_attrs_clear(CsrAttrs *attrs)
{
    g_clear_pointer(&attrs->extensions, g_array_unref);
    g_clear_pointer(&attrs->ignored, g_ptr_array_unref);
    g_clear_pointer(&attrs->buffers, g_ptr_array_unref);
}

/* A general name does not replace a specific one: "p-384" stays when "p-" follows. */
static void require_key(CsrAttrs *attrs, const char *name)
{
    if (!g_str_has_prefix(attrs->key, name))
        g_strlcpy(attrs->key, name, sizeof(attrs->key));
}

/* An OID that names a kind of key, or a signature algorithm. */
static bool require_algorithm(CsrAttrs *attrs, const Oid *oid)
{
    g_autoptr(DerWriter) out = der_new();
    SignatureAlg alg = {.scheme = SCHEME_RSA_PSS, .digest = &digest_sha1};

    algorithm_write(out, oid->text, SLICE_NONE);

    g_autoptr(GBytes) identifier = der_finish(out);
    BerReader in = ber_reader_of_bytes(identifier);

    if (!oid_is(oid, OID_RSA_PSS)
        && (!signature_read_algorithm(&in, BER_SEQUENCE, &digest_sha1, &alg, NULL)
            || alg.scheme == SCHEME_DSA))
        return false;
    require_key(attrs,
                alg.scheme == SCHEME_ECDSA         ? EC_KEY
                    : alg.scheme == SCHEME_ED25519 ? "ed25519"
                                                   : RSA_KEY);
    attrs->pss |= alg.scheme == SCHEME_RSA_PSS;
    if (!alg.digest->weak)
        attrs->digest = alg.digest;
    return true;
}

static void require_oid(CsrAttrs *attrs, const Oid *oid)
{
    const DigestAlg *digest = digest_by_oid(oid);
    const char *curve = key_name_of_curve(oid);

    if (oid_is(oid, OID_CHALLENGE_PASSWORD))
        attrs->challenge = true;
    else if (oid_is(oid, OID_EMAIL_ADDRESS))
        attrs->email = true;
    else if (digest != NULL && !digest->weak)
        attrs->digest = digest;
    else if (curve != NULL)
        require_key(attrs, curve);
    else if (!require_algorithm(attrs, oid) && attrs->ignored->len < ITEMS_MAX)
        g_ptr_array_add(attrs->ignored, g_strdup(oid->text));
}

static bool read_oid(BerReader *in, CsrAttrs *attrs, GError **error)
{
    Oid oid;

    if (!ber_read_oid(in, &oid, error))
        return false;
    require_oid(attrs, &oid);
    return true;
}

static bool require_rsa_size(CsrAttrs *attrs, int64_t bits, GError **error)
{
    if (bits > 4096)
        return fail(error, ERROR_UNSUPPORTED, "it asks for an RSA key of more than 4096 bits");
    require_key(attrs, bits > 3072 ? "rsa-4096" : bits > 2048 ? "rsa-3072" : "rsa-2048");
    return true;
}

/* What follows the OID of a kind of key: a curve, or a number of bits. */
static bool read_key_parameter(BerReader in, CsrAttrs *attrs, GError **error)
{
    int64_t bits;
    Oid curve;

    if (g_str_has_prefix(attrs->key, RSA_KEY) && ber_read_int(&in, BER_INTEGER, &bits, NULL))
        return require_rsa_size(attrs, bits, error);
    if (!g_str_has_prefix(attrs->key, EC_KEY) || !ber_read_oid(&in, &curve, NULL))
        return true;
    if (key_name_of_curve(&curve) == NULL)
        return fail(error, ERROR_UNSUPPORTED, "it asks for the unknown curve %s", curve.text);
    require_key(attrs, key_name_of_curve(&curve));
    return true;
}

static bool read_extension(BerReader *in, CsrAttrs *attrs, GError **error)
{
    Extension extension;

    if (!extension_read(in, &extension, error))
        return false;
    for (size_t i = 0; i < attrs->extensions->len; i++)
        if (oid_is(&g_array_index(attrs->extensions, Extension, i).oid, extension.oid.text))
            return true;
    g_array_append_val(attrs->extensions, extension);
    return attrs->extensions->len <= ITEMS_MAX
        || fail(error, ERROR_LIMIT, "there are more than %d extensions", ITEMS_MAX);
}

static bool read_extensions(BerReader list, CsrAttrs *attrs, GError **error)
{
    while (!ber_at_end(&list))
        if (!read_extension(&list, attrs, error))
            return false;
    return true;
}

/* A value may be an OID, as in the RFC's example, one Extension, or a list of them. */
static bool read_extension_request(BerReader *values, CsrAttrs *attrs, GError **error)
{
    BerReader ahead = *values;
    BerReader inner;

    if (ber_peek(values, BER_OID))
        return read_oid(values, attrs, error);
    if (!ber_enter(&ahead, BER_SEQUENCE, &inner, error))
        return false;
    if (ber_peek(&inner, BER_OID))
        return read_extension(values, attrs, error);
    *values = ahead;
    return read_extensions(inner, attrs, error);
}

static bool read_attribute(const Oid *type, BerReader values, CsrAttrs *attrs, GError **error)
{
    if (oid_is(type, OID_EXTENSION_REQUEST)) {
        while (!ber_at_end(&values))
            if (!read_extension_request(&values, attrs, error))
                return false;
        return true;
    }
    if (require_algorithm(attrs, type))
        return read_key_parameter(values, attrs, error);
    require_oid(attrs, type);
    return true;
}

static bool read_subject(BerReader *in, CsrAttrs *attrs, GError **error)
{
    g_autofree char *canonical = NULL;
    Slice subject;

    if (!name_read(in, &subject, &canonical, error))
        return false;
    if (*canonical != '\0')
        attrs->subject = subject;
    return true;
}

/* A template's key is a placeholder, and may be empty. */
static bool read_key_info(BerReader *in, BerTag tag, CsrAttrs *attrs, GError **error)
{
    BerReader fields;
    AlgorithmId algorithm;
    Slice bits = SLICE_NONE;

    if (!ber_enter(in, tag, &fields, error)
        || !algorithm_read(&fields, BER_SEQUENCE, &algorithm, error))
        return false;

    g_autoptr(PublicKey) key = ber_read_bits(&fields, BER_BIT_STRING, &bits, NULL)
        ? public_key_new(algorithm.oid.text, algorithm.parameters, bits, NULL)
        : NULL;

    if (key != NULL && public_key_type(key) == KEY_RSA)
        return require_rsa_size(attrs, public_key_size(key), error);
    return read_attribute(&algorithm.oid, ber_reader(algorithm.parameters), attrs, error);
}

/* TaggedCertificationRequest, RFC 5272 section 3.2.1.2.1. */
static bool read_pkcs10(BerReader in, CsrAttrs *attrs, GError **error)
{
    BerReader request, info, list, values, algorithm;
    Oid type;

    if (!ber_skip(&in, BER_INTEGER, error) || !ber_enter(&in, BER_SEQUENCE, &request, error)
        || !ber_enter(&request, BER_SEQUENCE, &info, error) || !ber_skip(&info, BER_INTEGER, error)
        || !read_subject(&info, attrs, error) || !read_key_info(&info, BER_SEQUENCE, attrs, error)
        || !ber_enter_optional(&info, BER_CONSTRUCTED(0), &list, error))
        return false;
    while (!ber_at_end(&list))
        if (!fields_enter_attribute(&list, &type, &values, error)
            || !read_attribute(&type, values, attrs, error))
            return false;
    return ber_enter(&request, BER_SEQUENCE, &algorithm, error)
        && read_oid(&algorithm, attrs, error);
}

/* One field of a CertTemplate, RFC 4211 section 5. */
static bool read_crmf_field(BerReader *in, CsrAttrs *attrs, GError **error)
{
    BerTag tag = ber_next_tag(in);
    BerReader field;

    if (tag == BER_CONSTRUCTED(5))
        return ber_enter(in, tag, &field, error) && read_subject(&field, attrs, error);
    if (tag == BER_CONSTRUCTED(6))
        return read_key_info(in, tag, attrs, error);
    if (tag == BER_CONSTRUCTED(9))
        return ber_enter(in, tag, &field, error) && read_extensions(field, attrs, error);
    return ber_skip(in, BER_ANY, error);
}

static bool read_crmf(BerReader in, CsrAttrs *attrs, GError **error)
{
    BerReader request, fields;

    if (!ber_enter(&in, BER_SEQUENCE, &request, error) || !ber_skip(&request, BER_INTEGER, error)
        || !ber_enter(&request, BER_SEQUENCE, &fields, error))
        return false;
    while (!ber_at_end(&fields))
        if (!read_crmf_field(&fields, attrs, error))
            return false;
    return true;
}

/*
 * TLS has authenticated the server, so a signature is verified without validating its certificate.
 */
static bool read_template(BerReader values, CsrAttrs *attrs, GError **error)
{
    g_auto(CmsContent) content = {0};
    g_auto(CmsOpened) opened = {0};
    BerReader requests, request;
    Slice element;

    if (!ber_read_element(&values, BER_SEQUENCE, &element, error))
        return false;

    g_autoptr(GBytes) encoded = slice_copy(element);

    if (!cms_content_read(encoded, &content, error)
        || !cms_open(&content, &(CmsOpenOptions){.max_decompressed = CERT_SIZE_MAX}, &opened,
                     error))
        return false;
    if (!oid_is(&opened.content.type, OID_PKI_DATA))
        return fail(error, ERROR_MALFORMED, "the template is %s, not a PKIData",
                    cms_type_name(opened.content.type.text));
    g_ptr_array_add(attrs->buffers, g_bytes_ref(opened.content.bytes));
    if (!cmc_enter_requests(slice_of_bytes(opened.content.bytes), &requests, error))
        return false;
    if (ber_peek(&requests, CMC_CRMF))
        return ber_enter(&requests, CMC_CRMF, &request, error) && read_crmf(request, attrs, error);
    return ber_enter(&requests, CMC_PKCS10, &request, error) && read_pkcs10(request, attrs, error);
}

static bool read_item(BerReader *in, CsrAttrs *attrs, GError **error)
{
    BerReader values;
    Oid type;

    if (ber_peek(in, BER_OID))
        return read_oid(in, attrs, error);
    return fields_enter_attribute(in, &type, &values, error)
        && (oid_is(&type, OID_PKCS7_PDU) ? read_template(values, attrs, error)
                                         : read_attribute(&type, values, attrs, error));
}

bool csr_attrs_read(GBytes *der, CsrAttrs *attrs, GError **error)
{
    BerReader in = ber_reader(slice_of_bytes(der));
    BerReader list;

    attrs->extensions = g_array_new(false, false, sizeof(Extension));
    attrs->ignored = g_ptr_array_new_with_free_func(g_free);
    attrs->buffers = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    if (ber_at_end(&in))
        return true;
    g_ptr_array_add(attrs->buffers, g_bytes_ref(der));
    if (!ber_enter(&in, BER_SEQUENCE, &list, error) || !ber_leave(&in, error))
        return false;
    while (!ber_at_end(&list))
        if (!read_item(&list, attrs, error))
            return false;
    return true;
}

const char *csr_attrs_choose_key(const CsrAttrs *attrs, const char *preferred)
{
    if (g_str_has_prefix(preferred, attrs->key))
        return preferred;
    if (strcmp(attrs->key, RSA_KEY) == 0)
        return "rsa-3072";
    if (strcmp(attrs->key, EC_KEY) == 0)
        return attrs->digest == &digest_sha384 ? "p-384" : "p-256";
    return attrs->key;
}

bool csr_attrs_outline(GBytes *der, Outline *group, GError **error)
{
    g_auto(CsrAttrs) attrs = {0};

    if (!csr_attrs_read(der, &attrs, error))
        return false;

    g_autofree char *subject = attrs.subject.len > 0 ? name_to_string(attrs.subject) : NULL;
    g_autofree char *key =
        g_strconcat(attrs.key, g_str_has_suffix(attrs.key, "-") ? "*" : "", NULL);

    outline_add_text(group, "key", *key != '\0' ? key : "any");
    outline_add_text(group, "digest", attrs.digest != NULL ? attrs.digest->name : NULL);
    outline_add_text(group, "padding", attrs.pss ? "pss" : NULL);
    outline_add_text(group, "subject", subject);
    outline_add_text(group, "email_in_subject", attrs.email ? "wanted" : NULL);
    outline_add_text(group, "challenge_password", attrs.challenge ? "wanted" : NULL);

    Outline *extensions = outline_add_list(group, "extensions");
    Outline *ignored = outline_add_list(group, "ignored");

    for (size_t i = 0; i < attrs.extensions->len; i++)
        outline_add_text(extensions, NULL, g_array_index(attrs.extensions, Extension, i).oid.text);
    for (size_t i = 0; i < attrs.ignored->len; i++)
        outline_add_text(ignored, NULL, attrs.ignored->pdata[i]);
    return true;
}
