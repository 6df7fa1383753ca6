/* ContentInfo and EncapsulatedContentInfo, RFC 5652 sections 3 and 5.2. */
#include "smime/content/content.h"

void cms_content_clear(CmsContent *content)
{
    g_clear_pointer(&content->bytes, g_bytes_unref);
}

bool cms_type_is_data(const char *type)
{
    return strcmp(type, OID_DATA) == 0;
}

static bool read_octets(BerReader *in, CmsContent *content, Slice *covered, GError **error)
{
    if (!ber_read_string(in, BER_OCTET_STRING, &content->bytes, error))
        return false;
    *covered = slice_of_bytes(content->bytes);
    return true;
}

/* PKCS #7 digests the contents octets alone. */
static bool read_structure(BerReader *in, CmsContent *content, Slice *covered, GError **error)
{
    Slice element;

    if (!ber_read_element(in, BER_ANY, &element, error))
        return false;
    content->bytes = in->owner != NULL ? slice_share(element, in->owner) : slice_copy(element);

    BerReader kept = ber_reader_of_bytes(content->bytes);

    return ber_read_value(&kept, BER_ANY, covered, error);
}

bool cms_content_read(GBytes *encoded, CmsContent *content, GError **error)
{
    BerReader in = ber_reader_of_bytes(encoded);
    BerReader fields, wrapper;
    Slice covered;

    content->bytes = NULL;
    return ber_enter(&in, BER_SEQUENCE, &fields, error)
        && ber_read_oid(&fields, &content->type, error)
        && ber_enter(&fields, BER_CONSTRUCTED(0), &wrapper, error)
        && (oid_is(&content->type, OID_DATA) ? read_octets(&wrapper, content, &covered, error)
                                             : read_structure(&wrapper, content, &covered, error))
        && ber_leave(&wrapper, error) && ber_leave(&fields, error) && ber_leave(&in, error);
}

Body *cms_content_info(const char *type, const Body *structure)
{
    g_autoptr(DerWriter) out = der_new();

    if (cms_type_is_data(type)) {
        cms_encapsulated_write(out, type, structure);
        return der_finish_body(out);
    }
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, type);
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_body(out, structure);
    der_end(out);
    der_end(out);
    return der_finish_body(out);
}

bool cms_encapsulated_read(BerReader *in, CmsContent *content, Slice *covered, GError **error)
{
    BerReader fields, wrapper;
    Slice unused = SLICE_NONE;

    covered = covered != NULL ? covered : &unused;
    *covered = SLICE_NONE;
    content->bytes = NULL;
    if (!ber_enter(in, BER_SEQUENCE, &fields, error)
        || !ber_read_oid(&fields, &content->type, error))
        return false;
    if (ber_at_end(&fields))
        return true;
    if (!ber_enter(&fields, BER_CONSTRUCTED(0), &wrapper, error))
        return false;

    bool octets = oid_is(&content->type, OID_DATA) || ber_peek_string(&wrapper, BER_OCTET_STRING);

    return (octets ? read_octets(&wrapper, content, covered, error)
                   : read_structure(&wrapper, content, covered, error))
        && ber_leave(&wrapper, error) && ber_leave(&fields, error);
}

bool cms_encapsulated_check(const CmsContent *content, Slice covered, bool pkcs7, GError **error)
{
    return pkcs7 || covered.len == slice_of_bytes(content->bytes).len
        || fail(error, ERROR_MALFORMED, "the content is not an OCTET STRING");
}

void cms_encapsulated_write(DerWriter *out, const char *type, const Body *content)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, type);
    if (content != NULL) {
        der_begin(out, BER_CONSTRUCTED(0));
        der_begin(out, BER_OCTET_STRING);
        der_add_body(out, content);
        der_end(out);
        der_end(out);
    }
    der_end(out);
}

bool cms_structure_enter(GBytes *structure, BerReader *fields, int64_t *version, GError **error)
{
    BerReader in = ber_reader_of_bytes(structure);

    return ber_enter(&in, BER_SEQUENCE, fields, error) && ber_leave(&in, error)
        && ber_read_int(fields, BER_INTEGER, version, error);
}
