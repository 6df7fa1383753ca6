/*
 * Importing from a serialized certificate store of Windows: [MS-OSHARED] section 2.3.9.1. After the
 * header, each element has a type, an encoding and a length, in 32 bits and little-endian. The
 * elements before a certificate are its properties, and are ignored.
 */
#include "smime/import/context.h"

#define HEADER SLICE_LITERAL("\0\0\0\0CERT")

enum {
    ELEMENT_END = 0,
    ELEMENT_CERT = 32,
    ELEMENT_CRL = 33,
};

bool import_looks_like_sst(Slice bytes)
{
    return slice_starts_with(bytes, HEADER);
}

static bool take_element(Slice *rest, uint32_t *type, Slice *value)
{
    uint32_t fields[3];

    if (rest->len < sizeof(fields))
        return false;
    memcpy(fields, rest->data, sizeof(fields));
    *type = GUINT32_FROM_LE(fields[0]);
    *value = slice_head(slice_skip(*rest, sizeof(fields)), GUINT32_FROM_LE(fields[2]));
    *rest = slice_skip(*rest, sizeof(fields) + value->len);
    return value->len == GUINT32_FROM_LE(fields[2]);
}

bool import_sst(ImportContext *context, GBytes *file, GError **error)
{
    Slice rest = slice_skip(slice_of_bytes(file), HEADER.len);
    g_autoptr(GError) cause = NULL;
    size_t number = 0;
    uint32_t type;

    context->other_kind = "an empty Windows certificate store";
    for (Slice value; take_element(&rest, &type, &value);) {
        if (type == ELEMENT_END)
            return true;
        if (type != ELEMENT_CERT && type != ELEMENT_CRL)
            continue;

        g_autofree char *name = g_strdup_printf("entry %zu", ++number);

        if (!import_der_entry(context, name, value, error))
            return false;
    }
    error_set(&cause, ERROR_MALFORMED, "entry %zu: the Windows certificate store is cut short",
              number + 1);
    return import_skip(context, NULL, &cause, error);
}
