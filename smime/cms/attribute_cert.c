/* Decoding attribute certificates. RFC 5755 section 4.1, RFC 5652 section 12.2. */
#include "smime/cms/attribute_cert.h"

#include "smime/base/text.h"
#include "smime/content/limits.h"
#include "smime/crypto/algorithm.h"
#include "smime/x509/name.h"

#define NAME_TEXT_MAX 256

/* Describes the first of some GeneralNames. */
static bool read_names(BerReader *in, BerTag tag, char **text, GError **error)
{
    BerReader names;
    Slice value;

    if (!ber_enter(in, tag, &names, error))
        return false;

    BerTag kind = ber_next_tag(&names);

    if (!ber_read_value(&names, BER_ANY, &value, error))
        return false;
    if (kind == BER_CONSTRUCTED(4))
        *text = name_to_string(value);
    else if (kind == BER_PRIMITIVE(1) || kind == BER_PRIMITIVE(2) || kind == BER_PRIMITIVE(6))
        *text = text_printable(value, NAME_TEXT_MAX);
    else
        *text = g_strdup("a name of another form");
    return true;
}

static bool read_issuer_serial(BerReader *in, BerTag tag, char **text, GError **error)
{
    g_autofree char *issuer = NULL;
    BerReader fields;
    Slice serial;

    if (!ber_enter(in, tag, &fields, error) || !read_names(&fields, BER_SEQUENCE, &issuer, error)
        || !ber_read_value(&fields, BER_INTEGER, &serial, error))
        return false;

    g_autofree char *hex = slice_to_hex(slice_head(serial, NAME_TEXT_MAX));

    *text = g_strdup_printf("serial number %s from %s", hex, issuer);
    return true;
}

/* The module of version 1 has EXPLICIT tags. */
static bool read_parties_v1(BerReader *in, AttributeCert *cert, GError **error)
{
    bool by_cert = ber_peek(in, BER_CONSTRUCTED(0));
    BerReader subject;

    return ber_enter(in, BER_CONSTRUCTED(by_cert ? 0 : 1), &subject, error)
        && (by_cert ? read_issuer_serial(&subject, BER_SEQUENCE, &cert->holder, error)
                    : read_names(&subject, BER_SEQUENCE, &cert->holder, error))
        && read_names(in, BER_SEQUENCE, &cert->issuer, error);
}

static bool read_holder(BerReader *in, char **text, GError **error)
{
    BerReader holder;

    if (!ber_enter(in, BER_SEQUENCE, &holder, error))
        return false;
    if (ber_peek(&holder, BER_CONSTRUCTED(0)))
        return read_issuer_serial(&holder, BER_CONSTRUCTED(0), text, error);
    if (ber_peek(&holder, BER_CONSTRUCTED(1)))
        return read_names(&holder, BER_CONSTRUCTED(1), text, error);
    *text = g_strdup("an object named by its digest");
    return ber_skip(&holder, BER_CONSTRUCTED(2), error);
}

static bool read_parties_v2(BerReader *in, AttributeCert *cert, GError **error)
{
    BerReader form;

    if (!read_holder(in, &cert->holder, error))
        return false;
    if (ber_peek(in, BER_SEQUENCE))
        return read_names(in, BER_SEQUENCE, &cert->issuer, error);
    return ber_enter(in, BER_CONSTRUCTED(0), &form, error)
        && read_names(&form, BER_SEQUENCE, &cert->issuer, error);
}

static bool read_attribute_types(BerReader *in, GPtrArray *types, GError **error)
{
    BerReader list, attribute;
    Oid type;

    if (!ber_enter(in, BER_SEQUENCE, &list, error))
        return false;
    while (!ber_at_end(&list)) {
        if (types->len == CMS_ATTRIBUTES_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d attributes",
                        CMS_ATTRIBUTES_MAX);
        if (!ber_enter(&list, BER_SEQUENCE, &attribute, error)
            || !ber_read_oid(&attribute, &type, error))
            return false;
        g_ptr_array_add(types, g_strdup(type.text));
    }
    return true;
}

static bool read_info(BerReader *in, AttributeCert *cert, GError **error)
{
    BerReader info, validity;
    AlgorithmId algorithm;
    int64_t version = 0;
    Slice serial;

    if (!ber_enter(in, BER_SEQUENCE, &info, error)
        || (ber_peek(&info, BER_INTEGER) && !ber_read_int(&info, BER_INTEGER, &version, error)))
        return false;
    if (version != 0 && version != 1)
        return fail(error, ERROR_UNSUPPORTED, "the attribute certificate has an unknown version");
    cert->version = (int)version + 1;
    if (!(version == 0 ? read_parties_v1 : read_parties_v2)(&info, cert, error)
        || !algorithm_read(&info, BER_SEQUENCE, &algorithm, error)
        || !ber_read_value(&info, BER_INTEGER, &serial, error))
        return false;
    cert->serial = slice_copy(serial);
    return ber_enter(&info, BER_SEQUENCE, &validity, error)
        && ber_read_time(&validity, &cert->not_before, error)
        && ber_read_time(&validity, &cert->not_after, error)
        && read_attribute_types(&info, cert->attribute_types, error);
}

AttributeCert *attribute_cert_parse(Slice element, GError **error)
{
    g_autoptr(AttributeCert) cert = g_new0(AttributeCert, 1);
    BerReader in = ber_reader(element);
    BerReader fields;

    cert->attribute_types = g_ptr_array_new_with_free_func(g_free);

    bool ok = ber_enter(&in, BER_ANY, &fields, error) && read_info(&fields, cert, error)
        && ber_skip(&fields, BER_SEQUENCE, error) && ber_skip(&fields, BER_ANY, error)
        && ber_leave(&fields, error) && ber_leave(&in, error);

    return ok ? g_steal_pointer(&cert) : NULL;
}

void attribute_cert_free(AttributeCert *cert)
{
    if (cert == NULL)
        return;
    g_free(cert->holder);
    g_free(cert->issuer);
    g_bytes_unref(cert->serial);
    g_ptr_array_unref(cert->attribute_types);
    g_free(cert);
}

void attribute_cert_outline(const AttributeCert *cert, Outline *group)
{
    outline_add_number(group, "version", cert->version);
    outline_add_text(group, "holder", cert->holder);
    outline_add_text(group, "issuer", cert->issuer);
    outline_add_hex(group, "serial", slice_of_bytes(cert->serial));
    outline_add_text(group, "not_before", timestamp_iso(cert->not_before).text);
    outline_add_text(group, "not_after", timestamp_iso(cert->not_after).text);

    Outline *types = outline_add_list(group, "attributes");

    for (size_t i = 0; i < cert->attribute_types->len; i++)
        outline_add_text(types, NULL, cert->attribute_types->pdata[i]);
}
