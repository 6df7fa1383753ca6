/*
 * Mozilla's certdata.txt. After the line BEGINDATA, each line is a PKCS #11 attribute: its name,
 * its type and its value. CKA_CLASS starts an object. A value of the type MULTILINE_OCTAL follows
 * as lines of \ooo, up to the line END. Each root is a certificate object, and a trust object with
 * the same issuer and serial number says what it is trusted for.
 */
#include "pki/trust/certdata.h"

#include "smime/base/text.h"
#include "smime/import/unsupported.h"

#define LABEL_LEN_MAX        100
#define OCTAL_ESCAPE_LEN     4
#define GENERALIZED_TIME_LEN 15

typedef struct {
    Slice rest;
    size_t line;
    GPtrArray *objects; /* of GHashTable, from an attribute's name to its value as GBytes */
    bool announced;     /* a comment has named an object that has not begun yet */
} CertdataReader;

static bool fail_cut_off(const char *where, GError **error)
{
    return fail(error, ERROR_MALFORMED, "the list is cut off %s", where);
}

static bool fail_line(const CertdataReader *in, const char *fault, GError **error)
{
    return fail(error, ERROR_MALFORMED, "the list is damaged: line %zu %s", in->line, fault);
}

static Slice take_line(CertdataReader *in)
{
    in->line++;
    return slice_trim(slice_take_line(&in->rest));
}

static Slice take_word(Slice *line)
{
    size_t len = 0;

    while (len < line->len && !g_ascii_isspace(line->data[len]))
        len++;

    Slice word = slice_head(*line, len);

    *line = slice_trim(slice_skip(*line, len));
    return word;
}

static bool append_octal(GByteArray *bytes, Slice line)
{
    for (; line.len >= OCTAL_ESCAPE_LEN; line = slice_skip(line, OCTAL_ESCAPE_LEN)) {
        unsigned value = 0;

        for (size_t i = 1; i < OCTAL_ESCAPE_LEN; i++) {
            if (line.data[i] < '0' || line.data[i] > '7')
                return false;
            value = value * 8 + (unsigned)(line.data[i] - '0');
        }
        if (line.data[0] != '\\' || value > UINT8_MAX)
            return false;
        g_byte_array_append(bytes, &(uint8_t){(uint8_t)value}, 1);
    }
    return line.len == 0;
}

static GBytes *read_octal(CertdataReader *in, GError **error)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();

    while (in->rest.len > 0) {
        Slice line = take_line(in);

        if (slice_equal(line, SLICE_LITERAL("END")))
            return g_byte_array_free_to_bytes(g_steal_pointer(&bytes));
        if (!append_octal(bytes, line)) {
            fail_line(in, "is neither octal bytes nor END", error);
            return NULL;
        }
    }
    fail_cut_off("within a value", error);
    return NULL;
}

static bool read_attribute(CertdataReader *in, Slice line, GError **error)
{
    g_autofree char *name = slice_to_string(take_word(&line));
    bool is_octal = slice_equal(take_word(&line), SLICE_LITERAL("MULTILINE_OCTAL"));

    if (!g_str_has_prefix(name, "CKA_") || is_octal != (line.len == 0))
        return fail_line(in, "is not an attribute", error);
    if (strcmp(name, "CKA_CLASS") == 0)
        g_ptr_array_add(
            in->objects,
            g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_bytes_unref));

    GHashTable *object = in->objects->len > 0 ? in->objects->pdata[in->objects->len - 1] : NULL;

    if (object == NULL || g_hash_table_contains(object, name))
        return fail_line(in, "belongs to an object without CKA_CLASS", error);

    GBytes *value = is_octal ? read_octal(in, error) : slice_copy(line);

    if (value != NULL)
        g_hash_table_insert(object, g_steal_pointer(&name), value);
    in->announced = false;
    return value != NULL;
}

static bool skip_preamble(CertdataReader *in, GError **error)
{
    Slice start = slice_trim(in->rest);

    if (start.len == 0)
        return fail(error, ERROR_MALFORMED, "it is empty");
    if (start.data[0] == '<')
        return fail(error, ERROR_MALFORMED, "this is an HTML page, not Mozilla's certdata.txt");
    while (in->rest.len > 0)
        if (slice_equal(take_line(in), SLICE_LITERAL("BEGINDATA")))
            return true;
    return fail(error, ERROR_MALFORMED,
                "this is not Mozilla's certdata.txt, or it is cut off: no line says BEGINDATA");
}

/* A trust object ends in CK_FALSE, and a shell's $(...) drops the line end after that. */
static bool read_objects(CertdataReader *in, GError **error)
{
    if (!slice_ends_with(in->rest, SLICE_LITERAL("\n"))
        && !slice_ends_with(slice_trim(in->rest), SLICE_LITERAL(" CK_FALSE")))
        return fail_cut_off("within a line", error);
    while (in->rest.len > 0) {
        Slice line = take_line(in);

        in->announced |= slice_starts_with(line, SLICE_LITERAL("# Certificate \""));
        if (line.len > 0 && line.data[0] != '#' && !read_attribute(in, line, error))
            return false;
    }
    return true;
}

/* Empty if the object lacks it. */
static Slice attribute(GHashTable *object, const char *name)
{
    return slice_of_bytes(g_hash_table_lookup(object, name));
}

static bool has_value(GHashTable *object, const char *name, const char *value)
{
    return slice_equal(attribute(object, name), slice_of_string(value));
}

static bool check_complete(const CertdataReader *in, GError **error)
{
    GHashTable *last = in->objects->len > 0 ? in->objects->pdata[in->objects->len - 1] : NULL;

    return (!in->announced && last != NULL
            && g_hash_table_contains(last, "CKA_TRUST_EMAIL_PROTECTION"))
        || fail_cut_off("before the trust settings of its last root", error);
}

static char *issuer_and_serial(GHashTable *object)
{
    g_autofree char *issuer = slice_to_hex(attribute(object, "CKA_ISSUER"));
    g_autofree char *serial = slice_to_hex(attribute(object, "CKA_SERIAL_NUMBER"));

    return g_strconcat(issuer, " ", serial, NULL);
}

/* From issuer_and_serial() to true or false. Where trust objects disagree, distrust wins. */
static GHashTable *index_mail_trust(const GPtrArray *objects)
{
    GHashTable *trust = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

    for (size_t i = 0; i < objects->len; i++) {
        GHashTable *object = objects->pdata[i];

        if (!has_value(object, "CKA_CLASS", "CKO_NSS_TRUST")
            || attribute(object, "CKA_SERIAL_NUMBER").len == 0)
            continue;

        g_autofree char *key = issuer_and_serial(object);
        bool trusted = has_value(object, "CKA_TRUST_EMAIL_PROTECTION", "CKT_NSS_TRUSTED_DELEGATOR");

        if (!trusted || !g_hash_table_contains(trust, key))
            g_hash_table_insert(trust, g_steal_pointer(&key), GINT_TO_POINTER(trusted));
    }
    return trust;
}

bool certdata_read_distrust(Slice value, Timestamp *time)
{
    g_autoptr(DerWriter) out = der_new();

    *time = TIMESTAMP_NEVER;
    if (value.len <= 1 || slice_equal(value, SLICE_LITERAL("CK_FALSE")))
        return true;
    der_add_value(out, value.len == GENERALIZED_TIME_LEN ? BER_GENERALIZED_TIME : BER_UTC_TIME,
                  value);

    g_autoptr(GBytes) element = der_finish(out);
    BerReader in = ber_reader(slice_of_bytes(element));

    return ber_read_time(&in, time, NULL);
}

static bool fail_root(GHashTable *object, const char *fault, GError **error)
{
    g_autofree char *label = text_printable(attribute(object, "CKA_LABEL"), LABEL_LEN_MAX);

    return fail(error, ERROR_MALFORMED, "the root %s cannot be read: %s", label, fault);
}

static bool add_root(RootList *list, GHashTable *object, GHashTable *mail_trust, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(Cert) cert = cert_parse(attribute(object, "CKA_VALUE"), &cause);
    g_autofree char *key = issuer_and_serial(object);
    Timestamp distrust_after;

    if (cert != NULL)
        list->newest = MAX(list->newest, cert_not_before(cert));
    if (g_hash_table_lookup(mail_trust, key) == NULL)
        return true;
    if (cert == NULL)
        return fail_root(object, cause->message, error);
    if (!certdata_read_distrust(attribute(object, "CKA_NSS_EMAIL_DISTRUST_AFTER"), &distrust_after))
        return fail_root(object, "its distrust date is not a time", error);
    root_list_add(list, cert, distrust_after);
    return true;
}

static RootList *select_mail_roots(const GPtrArray *objects, GError **error)
{
    g_autoptr(GHashTable) mail_trust = index_mail_trust(objects);
    g_autoptr(RootList) list = root_list_new();

    for (size_t i = 0; i < objects->len; i++)
        if (has_value(objects->pdata[i], "CKA_CLASS", "CKO_CERTIFICATE")
            && !add_root(list, objects->pdata[i], mail_trust, error))
            return NULL;
    if (list->roots->len == 0)
        return fail_null(error, ERROR_MALFORMED, "the list trusts no root for e-mail");
    return g_steal_pointer(&list);
}

bool certdata_is_module(Slice content)
{
    return slice_starts_with(content, SLICE_LITERAL("\177ELF"));
}

RootList *certdata_parse(Slice content, GError **error)
{
    if (content.len > CERTDATA_SIZE_MAX)
        return fail_null(error, ERROR_LIMIT, "it is larger than %zu bytes", CERTDATA_SIZE_MAX);
    if (certdata_is_module(content))
        return fail_null(error, ERROR_MALFORMED,
                         "this is a module, not certdata.txt; name it in system_trust_module");

    const UnsupportedFormat *packed = unsupported_find(content);

    if (packed != NULL && packed->offset != UNSUPPORTED_IN_TEXT)
        return fail_null(error, ERROR_MALFORMED, "this is not Mozilla's certdata.txt, but %s; %s",
                         packed->name, packed->remedy);

    g_autofree char *text = text_decode(content, error);

    if (text == NULL) {
        g_prefix_error(error, "this is not Mozilla's certdata.txt, or it is cut off: ");
        return NULL;
    }

    g_autoptr(GPtrArray) objects =
        g_ptr_array_new_with_free_func((GDestroyNotify)g_hash_table_unref);
    CertdataReader in = {.rest = slice_of_string(text), .objects = objects};

    return skip_preamble(&in, error) && read_objects(&in, error) && check_complete(&in, error)
        ? select_mail_roots(objects, error)
        : NULL;
}
