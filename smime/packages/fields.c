/* ASN.1 fields that the packages of RFC 4108, 5934, 5958, 6031 and 7191 share. */
#include "smime/packages/fields.h"

bool fields_enter(GBytes *structure, BerReader *fields, GError **error)
{
    BerReader in = ber_reader_of_bytes(structure);

    return ber_enter(&in, BER_SEQUENCE, fields, error) && ber_leave(&in, error);
}

bool fields_enter_attribute(BerReader *in, Oid *type, BerReader *values, GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error) && ber_read_oid(&fields, type, error)
        && ber_enter(&fields, BER_SET, values, error) && ber_leave(&fields, error);
}

bool fields_read_count(BerReader *in, BerTag tag, int64_t *value, GError **error)
{
    return !ber_peek(in, tag)
        || (ber_read_int(in, tag, value, error)
            && (*value >= 0 || fail(error, ERROR_MALFORMED, "a number is negative")));
}

bool fields_read_flag(BerReader *in, bool *value, GError **error)
{
    return !ber_peek(in, BER_BOOLEAN) || ber_read_bool(in, BER_BOOLEAN, value, error);
}

bool fields_read_value(BerReader *in, BerTag tag, Slice *value, GError **error)
{
    return !ber_peek(in, tag) || ber_read_value(in, tag, value, error);
}

bool fields_read_version(BerReader *in, BerTag tag, int64_t expected, GError **error)
{
    int64_t version = expected;

    return fields_read_count(in, tag, &version, error)
        && (version == expected
            || fail(error, ERROR_UNSUPPORTED, "unknown version %" G_GINT64_FORMAT, version));
}

static bool check_item_count(size_t items, GError **error)
{
    return items < PACKAGE_ITEMS_MAX
        || fail(error, ERROR_LIMIT, "a list has more than %d items", PACKAGE_ITEMS_MAX);
}

GArray *fields_read_list(BerReader *in, BerTag tag, GError **error)
{
    g_autoptr(GArray) elements = g_array_new(false, false, sizeof(Slice));
    BerReader list;
    Slice element;

    if (!ber_enter(in, tag, &list, error))
        return NULL;
    do {
        if (!check_item_count(elements->len, error)
            || !ber_read_element(&list, BER_ANY, &element, error))
            return NULL;
        g_array_append_val(elements, element);
    } while (!ber_at_end(&list));
    return g_steal_pointer(&elements);
}

GPtrArray *oid_list_new(void)
{
    return g_ptr_array_new_with_free_func(g_free);
}

bool oid_list_has(const GPtrArray *list, const char *oid)
{
    return g_ptr_array_find_with_equal_func((GPtrArray *)list, oid, g_str_equal, NULL);
}

bool oid_list_read(BerReader *in, BerTag tag, GPtrArray *list, GError **error)
{
    BerReader items;
    Oid oid;

    if (!ber_enter(in, tag, &items, error))
        return false;
    while (!ber_at_end(&items)) {
        if (!check_item_count(list->len, error) || !ber_read_oid(&items, &oid, error))
            return false;
        g_ptr_array_add(list, g_strdup(oid.text));
    }
    return true;
}

void oid_list_write(DerWriter *out, BerTag tag, const GPtrArray *list)
{
    if (list->len == 0)
        return;
    der_begin(out, tag);
    for (size_t i = 0; i < list->len; i++)
        der_add_oid(out, list->pdata[i]);
    der_end(out);
}

void oid_list_outline(const GPtrArray *list, const char *name, Outline *group)
{
    Outline *items = outline_add_list(group, name);

    for (size_t i = 0; list != NULL && i < list->len; i++)
        outline_add_text(items, NULL, list->pdata[i]);
}

GBytes *fields_as_sequence(Slice contents)
{
    g_autoptr(DerWriter) out = der_new();

    der_add_value(out, BER_SEQUENCE, contents);
    return der_finish(out);
}

void fields_outline_text(Outline *group, const char *name, Slice text)
{
    g_autofree char *string = text.len > 0 ? slice_to_string(text) : NULL;

    outline_add_text(group, name, string);
}

void fields_outline_hex(Outline *group, const char *name, Slice bytes)
{
    if (bytes.len > 0)
        outline_add_hex(group, name, bytes);
}
