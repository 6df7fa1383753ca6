/* Distinguished names. RFC 5280 sections 4.1.2.4 and 7.1, RFC 4518, RFC 4514. */
#include "smime/x509/name.h"

#include "smime/base/text.h"
#include "smime/crypto/digest.h"

#define NAME_SIZE_MAX    8192
#define UNICODE_SIZE_MAX 1024 /* of one value: the cost of normalising grows with its square */
#define NAME_TEXT_MAX    1024
#define LABEL_MAX        80

#define OID_ORGANIZATION "2.5.4.10"
#define OID_UNIT         "2.5.4.11"

static const struct {
    const char *oid;
    const char *name;
} short_names[] = {
    {OID_COMMON_NAME, "CN"},
    {"2.5.4.4", "SN"},
    {"2.5.4.5", "serialNumber"},
    {"2.5.4.6", "C"},
    {"2.5.4.7", "L"},
    {"2.5.4.8", "ST"},
    {"2.5.4.9", "STREET"},
    {OID_ORGANIZATION, "O"},
    {OID_UNIT, "OU"},
    {"2.5.4.12", "title"},
    {"2.5.4.42", "givenName"},
    {"2.5.4.97", "organizationIdentifier"},
    {"0.9.2342.19200300.100.1.1", "UID"},
    {"0.9.2342.19200300.100.1.25", "DC"},
    {OID_EMAIL_ADDRESS, "emailAddress"},
};

typedef struct {
    Oid type;
    Slice value; /* the whole element */
    bool starts_rdn;
} NameAttribute;

static bool read_rdn(BerReader rdn, GArray *attributes, GError **error)
{
    NameAttribute attribute = {.starts_rdn = true};
    BerReader fields;

    do {
        if (!ber_enter(&rdn, BER_SEQUENCE, &fields, error)
            || !ber_read_oid(&fields, &attribute.type, error)
            || !ber_read_element(&fields, BER_ANY, &attribute.value, error)
            || !ber_leave(&fields, error))
            return false;
        g_array_append_val(attributes, attribute);
        attribute.starts_rdn = false;
    } while (!ber_at_end(&rdn));
    return true;
}

static bool check_size(Slice name, GError **error)
{
    return name.len <= NAME_SIZE_MAX
        || fail(error, ERROR_LIMIT, "a name is longer than %d bytes", NAME_SIZE_MAX);
}

static GArray *read_name(Slice name, GError **error)
{
    g_autoptr(GArray) attributes = g_array_new(false, false, sizeof(NameAttribute));
    BerReader in = ber_reader(name);
    BerReader rdns;
    BerReader rdn;

    if (!check_size(name, error) || !ber_enter(&in, BER_SEQUENCE, &rdns, error)
        || !ber_leave(&in, error))
        return NULL;
    while (!ber_at_end(&rdns))
        if (!ber_enter(&rdns, BER_SET, &rdn, error) || !read_rdn(rdn, attributes, error))
            return NULL;
    return g_steal_pointer(&attributes);
}

static char *decode_wide(Slice contents, size_t width)
{
    g_autoptr(GString) text = g_string_new(NULL);

    for (; contents.len >= width; contents = slice_skip(contents, width)) {
        gunichar c = 0;

        for (size_t i = 0; i < width; i++)
            c = c << 8 | contents.data[i];
        if (c == 0 || !g_unichar_validate(c))
            return NULL;
        g_string_append_unichar(text, c);
    }
    return contents.len == 0 ? g_strdup(text->str) : NULL;
}

/*
 * Gives UTF-8, or NULL for a value that is not text. An embedded NUL is not text, which stops the
 * null-prefix attack. CAs fill TeletexString with Latin-1 or UTF-8.
 */
static char *decode_value(Slice element)
{
    BerReader in = ber_reader(element);
    BerTag tag = ber_next_tag(&in) & ~(BerTag)BER_CONSTRUCTED_BIT;
    g_autoptr(GBytes) bytes = NULL;

    if (!ber_read_string(&in, tag, &bytes, NULL))
        return NULL;

    Slice text = slice_of_bytes(bytes);

    switch (tag) {
    case BER_UTF8_STRING:
    case BER_PRINTABLE_STRING:
    case BER_IA5_STRING:
    case BER_NUMERIC_STRING:
    case BER_VISIBLE_STRING:
    case BER_TELETEX_STRING:
        if (text.len == 0 || g_utf8_validate_len((const char *)text.data, text.len, NULL))
            return slice_to_string(text);
        return tag != BER_UTF8_STRING ? decode_wide(text, 1) : NULL;
    case BER_BMP_STRING:
        return decode_wide(text, 2);
    case BER_UNIVERSAL_STRING:
        return decode_wide(text, 4);
    default:
        return NULL;
    }
}

/* RFC 4518 section 2.2. */
static char *map_characters(const char *text)
{
    GString *mapped = g_string_new(NULL);

    for (const char *p = text; *p != '\0'; p = g_utf8_next_char(p)) {
        gunichar c = g_utf8_get_char(p);

        if (g_unichar_isspace(c) || c == '\v' || c == 0x85)
            g_string_append_c(mapped, ' ');
        else if (!g_unichar_iscntrl(c) && g_unichar_type(c) != G_UNICODE_FORMAT && c != 0x34f
                 && c != 0x1806 && c != 0xfffc && (c < 0x180b || c > 0x180d)
                 && (c < 0xfe00 || c > 0xfe0f))
            g_string_append_unichar(mapped, c);
    }
    return g_string_free(mapped, false);
}

/* Normalising can produce new capital letters, so it is done both before and after case folding. */
static char *fold(const char *text)
{
    if (g_str_is_ascii(text))
        return g_ascii_strdown(text, -1);

    g_autofree char *normal = g_utf8_normalize(text, -1, G_NORMALIZE_NFKC);
    g_autofree char *folded = g_utf8_casefold(normal, -1);

    return g_utf8_normalize(folded, -1, G_NORMALIZE_NFKC);
}

/*
 * Removes leading, trailing and repeated spaces (RFC 4518 section 2.6.1). The separators of the
 * canonical form are escaped, so that one value cannot pose as several attributes.
 */
static void append_prepared(GString *out, const char *text)
{
    g_autofree char *mapped = map_characters(text);
    g_autofree char *folded = fold(mapped);

    for (const char *p = g_strstrip(folded); *p != '\0'; p++) {
        if (strchr("%,+", *p) != NULL)
            g_string_append_printf(out, "%%%02x", *p);
        else if (p[0] != ' ' || p[1] != ' ')
            g_string_append_c(out, *p);
    }
}

static char *canonical_attribute(const NameAttribute *attribute, GError **error)
{
    g_autofree char *text = decode_value(attribute->value);

    if (text == NULL) {
        g_autofree char *hex = slice_to_hex(attribute->value);

        return g_strconcat(attribute->type.text, "#", hex, NULL);
    }
    if (strlen(text) > UNICODE_SIZE_MAX && !g_str_is_ascii(text))
        return fail_null(error, ERROR_LIMIT, "a part of a name is longer than %d bytes",
                         UNICODE_SIZE_MAX);

    GString *out = g_string_new(attribute->type.text);

    append_prepared(g_string_append_c(out, '='), text);
    return g_string_free(out, false);
}

static int compare_strings(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static char *canonical_attributes(const GArray *attributes, GError **error)
{
    g_autoptr(GString) out = g_string_new(NULL);
    g_autoptr(GPtrArray) rdn = g_ptr_array_new_with_free_func(g_free);

    for (size_t i = 0; i < attributes->len; i++) {
        const NameAttribute *attribute = &g_array_index(attributes, NameAttribute, i);
        char *text = canonical_attribute(attribute, error);

        if (text == NULL)
            return NULL;
        g_ptr_array_add(rdn, text);
        if (i + 1 < attributes->len && !attribute[1].starts_rdn)
            continue;
        g_ptr_array_sort(rdn, compare_strings);
        for (size_t j = 0; j < rdn->len; j++)
            g_string_append_c(g_string_append(out, rdn->pdata[j]), j + 1 < rdn->len ? '+' : ',');
        g_ptr_array_set_size(rdn, 0);
    }
    return g_strdup(out->str);
}

char *name_canonical(Slice name, GError **error)
{
    g_autoptr(GArray) attributes = read_name(name, error);

    return attributes != NULL ? canonical_attributes(attributes, error) : NULL;
}

char *name_canonical_rdn(Slice attributes, GError **error)
{
    g_autoptr(GArray) list = g_array_new(false, false, sizeof(NameAttribute));

    return check_size(attributes, error) && read_rdn(ber_reader(attributes), list, error)
        ? canonical_attributes(list, error)
        : NULL;
}

bool name_read(BerReader *in, Slice *name, char **canonical, GError **error)
{
    if (!ber_read_element(in, BER_SEQUENCE, name, error))
        return false;
    *canonical = name_canonical(*name, error);
    return *canonical != NULL;
}

bool name_equal(Slice a, Slice b)
{
    if (slice_equal(a, b))
        return true;

    g_autofree char *first = name_canonical(a, NULL);
    g_autofree char *second = name_canonical(b, NULL);

    return first != NULL && second != NULL && strcmp(first, second) == 0;
}

char *name_key(Slice name)
{
    g_autofree char *canonical = name_canonical(name, NULL);
    g_autofree char *damaged = canonical == NULL ? slice_to_hex(name) : NULL;

    return digest_fingerprint(slice_of_string(canonical != NULL ? canonical : damaged));
}

static const char *short_name(const Oid *type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(short_names); i++)
        if (oid_is(type, short_names[i].oid))
            return short_names[i].name;
    return type->text;
}

/* RFC 4514 section 2.4. */
static void append_attribute(GString *out, const NameAttribute *attribute)
{
    g_autofree char *text = decode_value(attribute->value);

    g_string_append_printf(out, "%s=", short_name(&attribute->type));
    if (text == NULL) {
        g_autofree char *hex = slice_to_hex(attribute->value);

        g_string_append_printf(out, "#%s", hex);
        return;
    }
    for (const char *p = text; *p != '\0'; p++) {
        if (strchr("\"+,;<>\\", *p) != NULL || (p == text && (*p == ' ' || *p == '#'))
            || (*p == ' ' && p[1] == '\0'))
            g_string_append_c(out, '\\');
        g_string_append_c(out, *p);
    }
}

char *name_to_string(Slice name)
{
    g_autoptr(GArray) attributes = read_name(name, NULL);
    g_autoptr(GString) out = g_string_new(NULL);

    if (attributes == NULL)
        return g_strdup("(a damaged name)");
    for (size_t i = attributes->len; i-- > 0;) {
        const NameAttribute *attribute = &g_array_index(attributes, NameAttribute, i);

        append_attribute(out, attribute);
        if (i > 0)
            g_string_append_c(out, attribute->starts_rdn ? ',' : '+');
    }
    return text_printable(SLICE(out->str, out->len), NAME_TEXT_MAX);
}

GPtrArray *name_values(Slice name, const char *oid)
{
    g_autoptr(GArray) attributes = read_name(name, NULL);
    GPtrArray *values = g_ptr_array_new_with_free_func(g_free);

    for (size_t i = 0; attributes != NULL && i < attributes->len; i++) {
        const NameAttribute *attribute = &g_array_index(attributes, NameAttribute, i);
        char *text = oid_is(&attribute->type, oid) ? decode_value(attribute->value) : NULL;

        if (text != NULL)
            g_ptr_array_add(values, text);
    }
    return values;
}

char *name_label(Slice name)
{
    static const char *const preferred[] = {OID_COMMON_NAME, OID_EMAIL_ADDRESS, OID_UNIT,
                                            OID_ORGANIZATION};

    for (size_t i = 0; i < G_N_ELEMENTS(preferred); i++) {
        g_autoptr(GPtrArray) values = name_values(name, preferred[i]);
        const char *last = values->len > 0 ? values->pdata[values->len - 1] : "";

        if (*last != '\0')
            return text_printable(slice_of_string(last), LABEL_MAX);
    }

    g_autofree char *whole = name_to_string(name);

    return *whole != '\0' ? text_printable(slice_of_string(whole), LABEL_MAX) : NULL;
}
