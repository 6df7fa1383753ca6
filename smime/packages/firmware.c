/* Firmware packages, and their load receipts and errors. RFC 4108. */
#include "smime/packages/firmware.h"

#include "smime/packages/fields.h"

#define LEGACY_NAME_MAX 64 /* bytes; a longer name is replaced by its hash */

void firmware_info_clear(FirmwareInfo *info)
{
    g_clear_pointer(&info->targets, g_ptr_array_unref);
    g_clear_pointer(&info->dependencies, g_array_unref);
}

static bool read_legacy_name(BerReader *in, FirmwareName *name, GError **error)
{
    Slice octets;

    if (!ber_read_value(in, BER_OCTET_STRING, &octets, error))
        return false;

    DigestValue hash = digest_of_slice(&digest_sha256, octets);
    bool hashed = octets.len > LEGACY_NAME_MAX;
    g_autofree char *hex = slice_to_hex(hashed ? digest_slice(&hash) : octets);

    g_snprintf(name->family, sizeof(name->family), "legacy-%s%s", hashed ? "sha256-" : "", hex);
    return true;
}

static bool read_preferred_name(BerReader *in, FirmwareName *name, GError **error)
{
    BerReader fields;
    Oid oid;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !ber_read_oid(&fields, &oid, error)
        || !ber_read_int(&fields, BER_INTEGER, &name->version, error) || !ber_leave(&fields, error))
        return false;
    g_strlcpy(name->family, oid.text, sizeof(name->family));
    return name->version >= 0 || fail(error, ERROR_MALFORMED, "a firmware version is negative");
}

/* PreferredOrLegacyPackageIdentifier, section 2.2.3. */
static bool read_name(BerReader *in, FirmwareName *name, GError **error)
{
    BerReader again = *in;

    return (ber_peek(in, BER_SEQUENCE) ? read_preferred_name : read_legacy_name)(in, name, error)
        && ber_read_element(&again, BER_ANY, &name->encoded, error);
}

static bool read_id(BerReader *in, FirmwareInfo *info, GError **error)
{
    BerReader fields;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !read_name(&fields, &info->name, error))
        return false;
    if (ber_peek(&fields, BER_INTEGER))
        info->stale = info->name;
    return (ber_peek(&fields, BER_OCTET_STRING)
                ? read_name(&fields, &info->stale, error)
                : fields_read_count(&fields, BER_INTEGER, &info->stale.version, error))
        && ber_leave(&fields, error);
}

static bool read_targets(BerReader *in, FirmwareInfo *info, GError **error)
{
    return oid_list_read(in, BER_SEQUENCE, info->targets, error);
}

static bool read_decrypt_key(BerReader *in, FirmwareInfo *info, GError **error)
{
    return ber_read_value(in, BER_OCTET_STRING, &info->decrypt_key_id, error);
}

static bool read_communities(BerReader *in, FirmwareInfo *info, GError **error)
{
    info->for_communities = true;
    return ber_enter(in, BER_SEQUENCE, &info->communities, error);
}

static bool read_digest(BerReader *in, FirmwareInfo *info, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && digest_read_algorithm(&fields, &info->digest, error)
        && ber_read_value(&fields, BER_OCTET_STRING, &info->digest_value, error)
        && ber_leave(&fields, error);
}

static bool read_dependencies(BerReader *in, FirmwareInfo *info, GError **error)
{
    BerReader fields, list;
    Slice type;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error)
        || !ber_read_optional(&fields, BER_INTEGER, &type, error)
        || !ber_enter_optional(&fields, BER_SEQUENCE, &list, error) || !ber_leave(&fields, error))
        return false;
    while (!ber_at_end(&list)) {
        FirmwareName name = {0};

        if (info->dependencies->len == PACKAGE_ITEMS_MAX)
            return fail(error, ERROR_LIMIT, "the firmware has too many dependencies");
        if (!read_name(&list, &name, error))
            return false;
        g_array_append_val(info->dependencies, name);
    }
    return true;
}

bool firmware_info_read(const Attributes *attributes, FirmwareInfo *info, GError **error)
{
    static const struct {
        const char *oid;
        bool (*read)(BerReader *in, FirmwareInfo *info, GError **error);
    } readers[] = {
        {OID_FIRMWARE_ID, read_id},
        {OID_FIRMWARE_TARGETS, read_targets},
        {OID_FIRMWARE_DECRYPT_KEY, read_decrypt_key},
        {OID_FIRMWARE_COMMUNITIES, read_communities},
        {OID_FIRMWARE_DIGEST, read_digest},
        {OID_FIRMWARE_INFO, read_dependencies},
    };
    BerReader value;

    info->targets = oid_list_new();
    info->dependencies = g_array_new(false, false, sizeof(FirmwareName));
    for (size_t i = 0; i < G_N_ELEMENTS(readers); i++)
        if (attributes_find(attributes, readers[i].oid, &value)
            && !readers[i].read(&value, info, error))
            return false;
    return true;
}

bool firmware_attach_key(CmsContent *encrypted, BerReader wrapped_key, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(Body) ciphertext = body_new();
    BerReader key_fields, fields;
    Slice version, originator, recipients, content;
    int64_t unused;

    if (!ber_enter(&wrapped_key, BER_SEQUENCE, &key_fields, error)
        || !ber_read_element(&key_fields, BER_INTEGER, &version, error)
        || !ber_read_optional(&key_fields, BER_CONSTRUCTED(0), &originator, error)
        || !ber_read_element(&key_fields, BER_SET, &recipients, error)
        || !cms_structure_enter(encrypted->bytes, &fields, &unused, error)
        || !ber_read_element(&fields, BER_SEQUENCE, &content, error))
        return false;
    body_add_slice(ciphertext, content, encrypted->bytes);
    der_begin(out, BER_SEQUENCE);
    der_add_raw(out, version);
    der_add_raw(out, originator);
    der_add_raw(out, recipients);
    der_add_body(out, ciphertext);
    der_end(out);

    g_autoptr(Body) enveloped = der_finish_body(out);

    cms_content_clear(encrypted);
    encrypted->bytes = body_flatten(enveloped, error);
    return encrypted->bytes != NULL && oid_parse(OID_ENVELOPED_DATA, &encrypted->type, error);
}

static DerWriter *begin_response(const HardwareModule *module)
{
    DerWriter *out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, module->type);
    der_add_value(out, BER_OCTET_STRING, module->serial);
    return out;
}

GBytes *firmware_write_receipt(const HardwareModule *module, const FirmwareInfo *info,
                               Slice anchor_key_id)
{
    g_autoptr(DerWriter) out = begin_response(module);

    der_add_raw(out, info->name.encoded);
    der_add_value(out, BER_OCTET_STRING, anchor_key_id);
    if (info->decrypt_key_id.len > 0)
        der_add_value(out, BER_PRIMITIVE(1), info->decrypt_key_id);
    der_end(out);
    return der_finish(out);
}

GBytes *firmware_write_error(const HardwareModule *module, const FirmwareInfo *info,
                             PackageCode code)
{
    g_autoptr(DerWriter) out = begin_response(module);

    der_add_int(out, BER_ENUMERATED, code_for_firmware(code));
    der_add_raw(out, info->name.encoded);
    der_end(out);
    return der_finish(out);
}

static void outline_name(const FirmwareName *name, const char *label, Outline *parent)
{
    g_autofree char *text =
        g_strdup_printf("%s version %" G_GINT64_FORMAT, name->family, name->version);

    outline_add_text(parent, label, name->encoded.len > 0 ? text : NULL);
}

void firmware_info_outline(const Attributes *attributes, Outline *group)
{
    g_auto(FirmwareInfo) info = {0};

    if (!firmware_info_read(attributes, &info, NULL)
        || (info.name.encoded.len == 0 && info.targets->len == 0))
        return;

    Outline *own = outline_add_group(group, "firmware");

    outline_name(&info.name, "name", own);
    outline_name(&info.stale, "stale", own);
    oid_list_outline(info.targets, "hardware_types", own);
    fields_outline_hex(own, "decrypt_key_id", info.decrypt_key_id);
    fields_outline_hex(own, "digest", info.digest_value);

    Outline *list = outline_add_list(own, "needs");

    for (size_t i = 0; i < info.dependencies->len; i++)
        outline_name(&g_array_index(info.dependencies, FirmwareName, i), NULL, list);
}

bool firmware_outline(GBytes *structure, Outline *group, G_GNUC_UNUSED GError **error)
{
    DigestValue hash = digest_of_slice(&digest_sha256, slice_of_bytes(structure));

    outline_add_hex(group, "sha256", digest_slice(&hash));
    return true;
}

static bool outline_module(GBytes *response, BerReader *fields, Outline *group, GError **error)
{
    Slice serial;
    Oid type;

    if (!fields_enter(response, fields, error)
        || !fields_read_version(fields, BER_INTEGER, 1, error)
        || !ber_read_oid(fields, &type, error)
        || !ber_read_value(fields, BER_OCTET_STRING, &serial, error))
        return false;
    outline_add_text(group, "hardware_type", type.text);
    fields_outline_hex(group, "hardware_serial", serial);
    return true;
}

bool firmware_receipt_outline(GBytes *structure, Outline *group, GError **error)
{
    Slice anchor = SLICE_NONE, key = SLICE_NONE;
    FirmwareName name = {0};
    BerReader fields;

    if (!outline_module(structure, &fields, group, error) || !read_name(&fields, &name, error)
        || !fields_read_value(&fields, BER_OCTET_STRING, &anchor, error)
        || !fields_read_value(&fields, BER_PRIMITIVE(1), &key, error))
        return false;
    outline_name(&name, "name", group);
    fields_outline_hex(group, "anchor_key_id", anchor);
    fields_outline_hex(group, "decrypt_key_id", key);
    return ber_leave(&fields, error);
}

bool firmware_error_outline(GBytes *structure, Outline *group, GError **error)
{
    Slice vendor_code = SLICE_NONE, configuration;
    FirmwareName name = {0};
    BerReader fields;

    if (!outline_module(structure, &fields, group, error)
        || !code_outline_firmware(&fields, group, error)
        || !fields_read_value(&fields, BER_INTEGER, &vendor_code, error))
        return false;
    if (!ber_at_end(&fields) && !ber_peek(&fields, BER_CONSTRUCTED(1))
        && !read_name(&fields, &name, error))
        return false;
    fields_outline_hex(group, "vendor_error", vendor_code);
    outline_name(&name, "name", group);
    return ber_read_optional(&fields, BER_CONSTRUCTED(1), &configuration, error)
        && ber_leave(&fields, error);
}
