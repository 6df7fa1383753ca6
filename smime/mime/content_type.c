/* Media types and their parameters (RFC 2045 section 5), read with GMime's parser. */
#include "smime/mime/content_type.h"

#include "smime/mime/charsets.h"
#include "smime/mime/content_type_private.h"
#include "smime/mime/encoded_words.h"

#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "+-."

/* Most callers want only the name, so GMime is not asked until it is needed. */
struct ContentType {
    char *name;
    char *text;               /* NULL if the type is implied */
    GMimeContentType *parsed; /* NULL until a parameter is needed */
};

/*
 * A boundary is bytes, but GMime decodes it as it would a file name. So it is read again, from a
 * copy in which there is nothing to decode. A quote that is never closed is not part of it.
 */
static void restore_boundary(GMimeContentType *parsed, const char *text)
{
    const char *boundary = g_mime_content_type_get_parameter(parsed, "boundary");

    if (boundary == NULL || (*boundary != '"' && g_str_is_ascii(text) && !strstr(text, "=?")))
        return;

    g_autofree char *masked = g_uri_escape_string(text, " \t\"\\/;=()*'", false);
    GMimeContentType *reparsed = g_mime_content_type_parse(NULL, masked);
    g_autofree char *raw =
        g_uri_unescape_string(g_mime_content_type_get_parameter(reparsed, "boundary"), NULL);

    if (raw != NULL)
        g_mime_content_type_set_parameter(parsed, "boundary", raw + (*raw == '"'));
    g_object_unref(reparsed);
}

GMimeContentType *content_type_parse(const char *text)
{
    g_autofree char *quoted = encoded_words_to_q(text);

    charsets_lock(quoted);

    GMimeContentType *parsed = g_mime_content_type_parse(NULL, quoted);

    restore_boundary(parsed, text);
    charsets_unlock();
    return parsed;
}

GMimeContentDisposition *content_disposition_parse(const char *text)
{
    g_autofree char *quoted = encoded_words_to_q(text);

    charsets_lock(quoted);

    GMimeContentDisposition *parsed = g_mime_content_disposition_parse(NULL, quoted);

    charsets_unlock();
    return parsed;
}

static GMimeContentType *parsed_of(const ContentType *type)
{
    if (type->parsed == NULL)
        ((ContentType *)type)->parsed = content_type_parse(type->text);
    return type->parsed;
}

/* The length of a "type/subtype" that can be read in only one way, or 0. */
static size_t simple_media_type_len(const char *text)
{
    size_t major = strspn(text, NAME_CHARACTERS);
    size_t minor = major > 0 && text[major] == '/' ? strspn(text + major + 1, NAME_CHARACTERS) : 0;
    size_t len = major + 1 + minor;

    return minor > 0 && (text[len] == '\0' || text[len] == ';') ? len : 0;
}

static char *read_name(const ContentType *type)
{
    size_t len = simple_media_type_len(type->text);

    if (len > 0)
        return g_ascii_strdown(type->text, (gssize)len);

    g_autofree char *name = g_mime_content_type_get_mime_type(parsed_of(type));

    return g_ascii_strdown(name, -1);
}

ContentType *content_type_implied(const Header *header, const char *implied)
{
    ContentType *type = g_new0(ContentType, 1);

    type->text = header_get(header, "Content-Type");
    type->name = type->text != NULL ? read_name(type) : g_strdup(implied);
    return type;
}

ContentType *content_type_of(const Header *header)
{
    return content_type_implied(header, "text/plain");
}

void content_type_free(ContentType *type)
{
    if (type == NULL)
        return;
    g_clear_object(&type->parsed);
    g_free(type->text);
    g_free(type->name);
    g_free(type);
}

const char *content_type_parameter(const ContentType *type, const char *name)
{
    return type->text != NULL ? g_mime_content_type_get_parameter(parsed_of(type), name) : NULL;
}

bool content_type_is(const ContentType *type, const char *name)
{
    return g_str_has_suffix(name, "/") ? g_str_has_prefix(type->name, name)
                                       : strcmp(type->name, name) == 0;
}

bool content_type_has(const ContentType *type, const char *parameter, const char *value)
{
    const char *actual = content_type_parameter(type, parameter);

    return actual != NULL && g_ascii_strcasecmp(actual, value) == 0;
}

bool field_is_content(const Field *field)
{
    return field_has_prefix(field, "Content-");
}

Header *content_fields(const Header *header)
{
    Header *fields = header_new();

    for (size_t i = 0; i < header_count(header); i++)
        if (field_is_content(header_at(header, i)))
            header_add(fields, header_at(header, i));
    return fields;
}

bool content_is_ambiguous(const Header *header)
{
    return header_count_named(header, "Content-Type") > 1
        || header_count_named(header, "Content-Transfer-Encoding") > 1;
}

bool content_is_attachment(const Header *header)
{
    g_autofree char *text = header_get(header, "Content-Disposition");

    return text != NULL && g_ascii_strncasecmp(text, "attachment", strlen("attachment")) == 0;
}

static SmimeForm form_of_file(const char *name)
{
    static const struct {
        const char *suffix;
        SmimeForm form;
    } files[] = {
        {".p7m", SMIME_OPAQUE},
        {".p7c", SMIME_OPAQUE},
        {".p7z", SMIME_OPAQUE},
        {".p7s", SMIME_SIGNATURE},
    };
    const char *suffix = name != NULL ? strrchr(name, '.') : NULL;

    for (size_t i = 0; suffix != NULL && i < G_N_ELEMENTS(files); i++)
        if (g_ascii_strcasecmp(suffix, files[i].suffix) == 0)
            return files[i].form;
    return SMIME_NONE;
}

char *content_file_name(const Header *header)
{
    g_autofree char *text = header_get(header, "Content-Disposition");
    GMimeContentDisposition *parsed = content_disposition_parse(text != NULL ? text : "inline");
    g_autoptr(ContentType) type = content_type_of(header);
    const char *name = g_mime_content_disposition_get_parameter(parsed, "filename");
    char *copy = g_strdup(name != NULL ? name : content_type_parameter(type, "name"));

    g_object_unref(parsed);
    return copy;
}

SmimeForm content_smime_form(const Header *header)
{
    g_autoptr(ContentType) type = content_type_of(header);

    if (content_type_is(type, "application/pkcs7-mime")
        || content_type_is(type, "application/x-pkcs7-mime"))
        return SMIME_OPAQUE;
    if (content_type_is(type, "application/pkcs7-signature")
        || content_type_is(type, "application/x-pkcs7-signature"))
        return SMIME_SIGNATURE;
    if (content_type_is(type, "multipart/signed")
        && (content_type_has(type, "protocol", "application/pkcs7-signature")
            || content_type_has(type, "protocol", "application/x-pkcs7-signature")))
        return SMIME_MULTIPART;
    if (!content_type_is(type, "application/octet-stream"))
        return SMIME_NONE;

    SmimeForm form = form_of_file(content_type_parameter(type, "name"));
    g_autofree char *name = form == SMIME_NONE ? content_file_name(header) : NULL;

    return form != SMIME_NONE ? form : form_of_file(name);
}

bool content_is_cryptographic(const Header *header)
{
    g_autoptr(ContentType) type = content_type_of(header);

    return content_type_is(type, "multipart/signed") || content_type_is(type, "multipart/encrypted")
        || content_smime_form(header) == SMIME_OPAQUE;
}
