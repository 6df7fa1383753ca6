/* Receipt requests, receipts and errors for key packages. RFC 7191. */
#include "smime/packages/receipt.h"

#include "smime/packages/fields.h"
#include "smime/x509/name.h"

#define OID_DISTINGUISHED_NAME "2.16.840.1.101.2.1.16.0"

#define VERSION 2

/* SIREntityName, section 2. */
static bool read_name(BerReader *in, Oid *type, Slice *value, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error) && ber_read_oid(&fields, type, error)
        && ber_read_value(&fields, BER_OCTET_STRING, value, error) && ber_leave(&fields, error);
}

static void write_name(DerWriter *out, Slice name)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_DISTINGUISHED_NAME);
    der_add_value(out, BER_OCTET_STRING, name);
    der_end(out);
}

bool receipt_names_have(Slice names, Slice name)
{
    BerReader in = ber_reader(names);
    Slice value;
    Oid type;

    while (read_name(&in, &type, &value, NULL))
        if (oid_is(&type, OID_DISTINGUISHED_NAME) && name_equal(value, name))
            return true;
    return false;
}

static bool read_receipt_req(BerReader *in, ReceiptRequest *request, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && fields_read_flag(&fields, &request->encrypt, error)
        && fields_read_value(&fields, BER_CONSTRUCTED(0), &request->from, error)
        && ber_read_value(&fields, BER_SEQUENCE, &request->to, error) && ber_leave(&fields, error);
}

bool receipt_request_read(const Attributes *attributes, ReceiptRequest *request, GError **error)
{
    BerReader value, fields;

    if (!attributes_find(attributes, OID_KEY_PACKAGE_ID, &value))
        return true;
    *request = (ReceiptRequest){0};
    return ber_enter(&value, BER_SEQUENCE, &fields, error)
        && ber_read_element(&fields, BER_OCTET_STRING, &request->package_id, error)
        && (ber_at_end(&fields) || read_receipt_req(&fields, request, error))
        && ber_leave(&fields, error);
}

GBytes *receipt_write(Slice package_id, Slice name)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, package_id);
    write_name(out, name);
    der_end(out);
    return der_finish(out);
}

GBytes *receipt_write_error(Slice package_id, Slice name, PackageCode code)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    if (package_id.len > 0)
        der_add_value(out, BER_CONSTRUCTED(0), package_id);
    write_name(out, name);
    der_add_int(out, BER_ENUMERATED, code);
    der_end(out);
    return der_finish(out);
}

static bool outline_name(BerReader *in, const char *label, Outline *parent, GError **error)
{
    Slice value;
    Oid type;

    if (!read_name(in, &type, &value, error))
        return false;

    g_autofree char *text = oid_is(&type, OID_DISTINGUISHED_NAME)
        ? name_to_string(value)
        : g_strconcat("a name of type ", type.text, NULL);

    outline_add_text(parent, label, text);
    return true;
}

static void outline_names(Slice names, const char *label, Outline *group)
{
    Outline *list = outline_add_list(group, label);
    BerReader in = ber_reader(names);

    while (outline_name(&in, NULL, list, NULL))
        continue;
}

static bool outline_oid(BerReader *in, const char *label, Outline *group, GError **error)
{
    Oid oid;

    if (!ber_read_oid(in, &oid, error))
        return false;
    outline_add_text(group, label, oid.text);
    return true;
}

static bool outline_package_id(BerReader *in, Outline *group, GError **error)
{
    BerReader attribute;
    Slice id;

    if (ber_peek(in, BER_SEQUENCE))
        return ber_enter(in, BER_SEQUENCE, &attribute, error)
            && outline_oid(&attribute, "package_attribute", group, error);
    if (!ber_read_value(in, BER_OCTET_STRING, &id, error))
        return false;
    outline_add_hex(group, "package_id", id);
    return true;
}

void receipt_request_outline(const Attributes *attributes, Outline *group)
{
    ReceiptRequest request = {0};

    if (!receipt_request_read(attributes, &request, NULL) || request.package_id.len == 0)
        return;

    BerReader id = ber_reader(request.package_id);

    outline_package_id(&id, group, NULL);
    outline_names(request.from, "receipts_from", group);
    outline_names(request.to, "receipts_to", group);
    outline_add_text(group, "encrypt_receipt", request.encrypt ? "yes" : NULL);
}

bool receipt_outline(GBytes *structure, Outline *group, GError **error)
{
    BerReader fields;

    return fields_enter(structure, &fields, error)
        && fields_read_version(&fields, BER_INTEGER, VERSION, error)
        && outline_package_id(&fields, group, error)
        && outline_name(&fields, "received_by", group, error) && ber_leave(&fields, error);
}

bool receipt_error_outline(GBytes *structure, Outline *group, GError **error)
{
    BerReader fields, id;

    return fields_enter(structure, &fields, error)
        && fields_read_version(&fields, BER_INTEGER, VERSION, error)
        && ber_enter_optional(&fields, BER_CONSTRUCTED(0), &id, error)
        && (ber_at_end(&id) || outline_package_id(&id, group, error))
        && outline_name(&fields, "error_by", group, error)
        && (ber_peek(&fields, BER_OID)
                ? outline_oid(&fields, "error", group, error)
                : code_outline(&fields, BER_ENUMERATED, "error", group, error))
        && ber_leave(&fields, error);
}
