/* AuthEnvelopedData, RFC 5083. */
#include "smime/cms/envelope_type.h"

#define VERSION           0
#define AUTHENTICATED_TAG BER_CONSTRUCTED(1)
#define UNPROTECTED_TAG   BER_CONSTRUCTED(2)

/* The tag does not cover the content's type. Only an attribute protects it: section 2.1. */
static bool check_type(const CmsEnvelope *envelope, GError **error)
{
    const Oid *type = &envelope->content.type;
    BerReader value;

    if (envelope->authenticated.encoded == NULL && !oid_is(type, OID_DATA))
        return fail(error, ERROR_MALFORMED, "content of type %s needs authenticated attributes",
                    type->text);
    return !attributes_find(&envelope->authenticated, OID_CONTENT_TYPE, &value)
        || attributes_check_type(&envelope->authenticated, type, error);
}

/*
 * The tag must have the length that the parameters state, since a truncated one is easier to forge.
 */
static bool check_tag_len(const CmsEnvelope *envelope, GError **error)
{
    size_t len = g_bytes_get_size(envelope->mac);

    return envelope->cipher.alg == NULL || len == envelope->cipher.tag_len
        || fail(error, ERROR_MALFORMED, "the tag has %zu bytes instead of %zu", len,
                envelope->cipher.tag_len);
}

static bool read_auth_enveloped(BerReader *fields, CmsEnvelope *envelope, GError **error)
{
    return envelope_read_recipients(fields, envelope, error)
        && encrypted_content_read(fields, true, envelope, error)
        && attributes_read(fields, AUTHENTICATED_TAG, ATTRIBUTES_AUTHENTICATED,
                           &envelope->authenticated, error)
        && ber_read_string(fields, BER_OCTET_STRING, &envelope->mac, error)
        && attributes_read(fields, UNPROTECTED_TAG, ATTRIBUTES_UNPROTECTED, &envelope->unprotected,
                           error)
        && check_tag_len(envelope, error) && check_type(envelope, error);
}

/* Leaves `*set` NULL where it can, since not every implementation accepts attributes. */
static bool make_attributes(const char *type, const GPtrArray *more, GBytes **set, GError **error)
{
    if (cms_type_is_data(type) && (more == NULL || more->len == 0))
        return true;

    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SET);
    attributes_add_type(out, type);
    *set = attributes_finish(out, more, ATTRIBUTES_AUTHENTICATED, error);
    return *set != NULL;
}

bool auth_enveloped_write(DerWriter *out, ContentEncryption *encryption,
                          const CmsEncryptOptions *options, GError **error)
{
    g_autoptr(GBytes) attributes = NULL;

    if (!make_attributes(encryption->type, options->attributes, &attributes, error))
        return false;
    encryption->associated = slice_of_bytes(attributes);
    der_add_int(out, BER_INTEGER, VERSION);
    if (!recipients_write(out, options, encryption->key, error)
        || !encrypted_content_write(out, encryption, error))
        return false;
    attributes_write(out, AUTHENTICATED_TAG, attributes);
    der_add_value(out, BER_OCTET_STRING, SLICE(encryption->tag, sizeof(encryption->tag)));
    return envelope_write_unprotected(out, UNPROTECTED_TAG, options, error);
}

const EnvelopeType auth_enveloped_type = {OID_AUTH_ENVELOPED_DATA, VERSION, read_auth_enveloped,
                                          encrypted_content_open};
