/* Extensions, RFC 5280 sections 4.1 and 4.2. */
#include "smime/x509/extension.h"

bool extension_read(BerReader *in, Extension *extension, GError **error)
{
    BerReader fields;

    extension->critical = false;
    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && ber_read_oid(&fields, &extension->oid, error)
        && (!ber_peek(&fields, BER_BOOLEAN)
            || ber_read_bool(&fields, BER_BOOLEAN, &extension->critical, error))
        && ber_read_value(&fields, BER_OCTET_STRING, &extension->value, error)
        && ber_leave(&fields, error);
}

bool extensions_find(BerReader list, const char *oid, Extension *extension)
{
    while (extension_read(&list, extension, NULL))
        if (oid_is(&extension->oid, oid))
            return true;
    return false;
}

void extension_begin(DerWriter *out, const char *oid, bool critical)
{
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, oid);
    if (critical)
        der_add_bool(out, BER_BOOLEAN, true);
    der_begin(out, BER_OCTET_STRING);
}

void extension_end(DerWriter *out)
{
    der_end(out);
    der_end(out);
}

bool extensions_enter(BerReader *in, BerTag tag, BerReader *list, GError **error)
{
    BerReader outer;

    return ber_enter_optional(in, tag, &outer, error)
        && ber_enter_optional(&outer, BER_SEQUENCE, list, error) && ber_leave(&outer, error);
}

static bool apply(const ExtensionReader *reader, Slice contents, void *target, GError **error)
{
    BerReader value = ber_reader(contents);

    if (reader->read == NULL || (reader->read(&value, target, error) && ber_leave(&value, error)))
        return true;
    g_prefix_error(error, "%s: ", reader->name);
    return false;
}

bool extensions_read(BerReader list, const ExtensionReader *readers, void *target, char **unknown,
                     GError **error)
{
    uint64_t seen = 0;
    Extension extension;

    while (!ber_at_end(&list)) {
        size_t row = 0;

        if (!extension_read(&list, &extension, error))
            return false;
        while (readers[row].oid != NULL && !oid_is(&extension.oid, readers[row].oid))
            row++;
        if (readers[row].oid == NULL) {
            if (extension.critical && *unknown == NULL)
                *unknown = g_strdup(extension.oid.text);
            continue;
        }
        if ((seen >> row & 1) != 0)
            return fail(error, ERROR_MALFORMED, "%s appears twice", readers[row].name);
        seen |= UINT64_C(1) << row;
        if (!apply(&readers[row], extension.value, target, error))
            return false;
    }
    return true;
}

bool extension_read_authority_key_id(BerReader *value, Slice *key_id, GError **error)
{
    BerReader fields;

    *key_id = SLICE_NONE;
    return ber_enter(value, BER_SEQUENCE, &fields, error)
        && (!ber_peek(&fields, BER_PRIMITIVE(0))
            || ber_read_value(&fields, BER_PRIMITIVE(0), key_id, error));
}
