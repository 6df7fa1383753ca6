/*
 * Importing from the Java key stores JKS and JCEKS, whose numbers are big-endian. The keyed hash at
 * the end is not checked: certificates are read without the store's password, as keytool does, and
 * each key has a password and a check of its own.
 */
#include "smime/base/text.h"
#include "smime/import/context.h"

#define ALIAS_LEN_MAX 100
#define DATE_LEN      8

/* Java's serialization of the class byte[], which precedes the first field of a SealedObject. */
#define BYTE_ARRAY_CLASS SLICE_LITERAL("ur\0\2[B\xac\xf3\x17\xf8\x06\x08\x54\xe0\2\0\0xp")
#define TC_STRING        0x74
#define HANDLE_LEN       4

enum {
    ENTRY_PRIVATE_KEY = 1,
    ENTRY_CERT = 2,
    ENTRY_SECRET_KEY = 3,
};

/* Once `damaged` is set, all that is taken is empty. */
typedef struct {
    Slice rest;
    uint32_t version;
    bool damaged;
} JksReader;

static Slice take(JksReader *in, size_t len)
{
    Slice taken = slice_head(in->rest, len);

    in->damaged |= taken.len < len;
    in->rest = slice_skip(in->rest, len);
    return in->damaged ? SLICE_NONE : taken;
}

static uint32_t take_number(JksReader *in, size_t len)
{
    Slice bytes = take(in, len);
    uint32_t number = 0;

    for (size_t i = 0; i < bytes.len; i++)
        number = number << 8 | bytes.data[i];
    return number;
}

static Slice take_string(JksReader *in)
{
    return take(in, take_number(in, 2));
}

static Slice take_array(JksReader *in)
{
    return take(in, take_number(in, 4));
}

/* A secret key is a serialized object with no length: two byte arrays, and then two strings. */
static void skip_secret_key(JksReader *in)
{
    size_t offset = 0;

    in->damaged |= !slice_find(in->rest, BYTE_ARRAY_CLASS, &offset);
    take(in, offset + BYTE_ARRAY_CLASS.len);
    take_array(in);
    take(in, 2 + HANDLE_LEN); /* TC_ARRAY, and TC_REFERENCE to that class */
    take_array(in);
    for (int i = 0; i < 2; i++)
        take(in, take_number(in, 1) == TC_STRING ? take_number(in, 2) : HANDLE_LEN);
}

static bool read_object(ImportContext *context, JksReader *in, const char *name, GError **error)
{
    Slice der = take_array(in);

    return in->damaged || import_der_entry(context, name, der, error);
}

static bool read_certs(ImportContext *context, JksReader *in, uint32_t count, const char *name,
                       GError **error)
{
    for (; count > 0 && !in->damaged; count--) {
        if (in->version > 1)
            take_string(in); /* the type, "X.509" */
        if (!read_object(context, in, name, error))
            return false;
    }
    return true;
}

static bool read_entry(ImportContext *context, JksReader *in, GError **error)
{
    uint32_t type = take_number(in, 4);
    g_autofree char *alias = text_printable(take_string(in), ALIAS_LEN_MAX);
    g_autofree char *name = g_strdup_printf("alias \"%s\"", alias);

    take(in, DATE_LEN);
    if (type == ENTRY_CERT)
        return read_certs(context, in, 1, name, error);
    if (type == ENTRY_PRIVATE_KEY)
        return read_object(context, in, name, error)
            && read_certs(context, in, take_number(in, 4), name, error);
    if (type == ENTRY_SECRET_KEY)
        skip_secret_key(in);
    else
        in->damaged = true;
    return true;
}

bool import_looks_like_jks(Slice bytes)
{
    return slice_starts_with(bytes, SLICE_LITERAL("\xfe\xed\xfe\xed\0\0\0"))
        || slice_starts_with(bytes, SLICE_LITERAL("\xce\xce\xce\xce\0\0\0"));
}

bool import_jks(ImportContext *context, GBytes *file, GError **error)
{
    JksReader in = {.rest = slice_skip(slice_of_bytes(file), 4)};
    g_autoptr(GError) cause = NULL;
    uint32_t done = 0;

    in.version = take_number(&in, 4);
    context->other_kind = "a Java key store without certificates";
    for (uint32_t count = take_number(&in, 4); done < count && !in.damaged; done++)
        if (!read_entry(context, &in, error))
            return false;
    if (!in.damaged)
        return true;
    error_set(&cause, ERROR_MALFORMED,
              "entry %u: the Java key store is damaged or cut short from here on", MAX(done, 1));
    return import_skip(context, NULL, &cause, error);
}
