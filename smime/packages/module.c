/*
 * Matching a hardware module with a package's targets. RFC 5934 section 4.1, RFC 4108
 * section 2.2.8.
 */
#include "smime/packages/module.h"

#include "smime/packages/fields.h"

#define TARGET_MODULES     BER_CONSTRUCTED(1)
#define TARGET_COMMUNITIES BER_CONSTRUCTED(2)
#define TARGET_ALL         BER_PRIMITIVE(3)
#define TARGET_URI         BER_PRIMITIVE(4)

/* HardwareSerialEntry. A single serial number is a block of one. */
static bool read_serial_entry(BerReader *in, Slice serial, bool *covers, GError **error)
{
    BerReader block;
    Slice low, high;

    *covers = ber_peek(in, BER_NULL);
    if (*covers)
        return ber_skip(in, BER_NULL, error);
    if (ber_peek(in, BER_OCTET_STRING)) {
        if (!ber_read_value(in, BER_OCTET_STRING, &low, error))
            return false;
        high = low;
    } else if (!ber_enter(in, BER_SEQUENCE, &block, error)
               || !ber_read_value(&block, BER_OCTET_STRING, &low, error)
               || !ber_read_value(&block, BER_OCTET_STRING, &high, error)
               || !ber_leave(&block, error)) {
        return false;
    }
    *covers = serial.len > 0 && serial.len == low.len && serial.len == high.len
        && slice_compare(low, serial) <= 0 && slice_compare(serial, high) <= 0;
    return true;
}

static bool read_modules(BerReader *in, const HardwareModule *module, bool *listed, GError **error)
{
    BerReader fields, entries;
    bool covers;
    Oid type;

    if (!ber_enter(in, BER_SEQUENCE, &fields, error) || !ber_read_oid(&fields, &type, error)
        || !ber_enter(&fields, BER_SEQUENCE, &entries, error) || !ber_leave(&fields, error))
        return false;
    while (!ber_at_end(&entries)) {
        if (!read_serial_entry(&entries, module->serial, &covers, error))
            return false;
        *listed = *listed || (covers && oid_is(&type, module->type));
    }
    return true;
}

static bool read_community(BerReader *in, const HardwareModule *module, bool *listed,
                           GError **error)
{
    Oid community;

    if (!ber_read_oid(in, &community, error))
        return false;
    *listed = *listed || oid_list_has(module->communities, community.text);
    return true;
}

bool module_is_listed(const HardwareModule *module, BerReader list, bool *listed, GError **error)
{
    *listed = false;
    while (!ber_at_end(&list))
        if (!(ber_peek(&list, BER_OID) ? read_community : read_modules)(&list, module, listed,
                                                                        error))
            return false;
    return true;
}

bool module_is_target(const HardwareModule *module, Slice target, bool *targeted, GError **error)
{
    BerReader in = ber_reader(target);
    BerTag tag = ber_next_tag(&in);
    Slice value;

    if (!ber_read_value(&in, tag, &value, error))
        return false;
    if (tag == TARGET_MODULES || tag == TARGET_COMMUNITIES)
        return module_is_listed(module, ber_reader(value), targeted, error);
    *targeted =
        tag == TARGET_ALL || (value.len > 0 && slice_equal(value, slice_of_string(module->uri)));
    return tag == TARGET_ALL || tag == TARGET_URI
        || fail(error, ERROR_UNSUPPORTED, "the target is named in an unsupported form");
}

const char *module_target_kind(Slice target)
{
    BerReader in = ber_reader(target);

    switch (ber_next_tag(&in)) {
    case TARGET_MODULES:
        return "hardware modules";
    case TARGET_COMMUNITIES:
        return "communities";
    case TARGET_ALL:
        return "all modules";
    case TARGET_URI:
        return "a URI";
    default:
        return "another name";
    }
}
