/* Asymmetric key packages, RFC 5958 section 2. */
#include "smime/packages/asymmetric.h"

#include "smime/content/attributes.h"
#include "smime/packages/fields.h"

/* Of Slice: each OneAsymmetricKey. */
static GArray *split(GBytes *structure, GError **error)
{
    BerReader in = ber_reader_of_bytes(structure);
    g_autoptr(GArray) elements = fields_read_list(&in, BER_SEQUENCE, error);

    return elements != NULL && ber_leave(&in, error) ? g_steal_pointer(&elements) : NULL;
}

GPtrArray *asymmetric_package_read(GBytes *structure, GError **error)
{
    g_autoptr(GPtrArray) keys = g_ptr_array_new_with_free_func((GDestroyNotify)private_key_unref);
    g_autoptr(GArray) elements = split(structure, error);

    if (elements == NULL)
        return NULL;
    for (size_t i = 0; i < elements->len; i++) {
        PrivateKey *key = private_key_parse(g_array_index(elements, Slice, i), error);

        if (key == NULL)
            return NULL;
        g_ptr_array_add(keys, key);
    }
    return g_steal_pointer(&keys);
}

static bool outline_key(Slice element, Outline *group, GError **error)
{
    g_auto(Attributes) attributes = {0};
    BerReader in = ber_reader(element);
    BerReader fields, algorithm;
    int64_t version;
    Oid oid;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !ber_read_int(&fields, BER_INTEGER, &version, error)
        || !ber_enter(&fields, BER_SEQUENCE, &algorithm, error)
        || !ber_read_oid(&algorithm, &oid, error) || !ber_skip(&fields, BER_ANY, error)
        || !attributes_read(&fields, BER_CONSTRUCTED(0), ATTRIBUTES_UNPROTECTED, &attributes,
                            error))
        return false;

    g_autoptr(PrivateKey) key = private_key_parse(element, NULL);

    outline_add_number(group, "version", version);
    outline_add_text(group, "algorithm", oid.text);
    outline_add_text(group, "key", key != NULL ? public_key_name(private_key_public(key)) : NULL);
    attributes_outline(&attributes, "attributes", group);
    return true;
}

bool asymmetric_package_outline(GBytes *structure, Outline *group, GError **error)
{
    g_autoptr(GArray) elements = split(structure, error);
    Outline *list = outline_add_list(group, "keys");

    for (size_t i = 0; elements != NULL && i < elements->len; i++)
        if (!outline_key(g_array_index(elements, Slice, i), outline_add_group(list, NULL), error))
            return false;
    return elements != NULL;
}
