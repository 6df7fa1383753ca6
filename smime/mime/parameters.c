/*
 * Writing MIME parameters, RFC 2231. GMime parses them. Its writer is not used, because it cuts a
 * long boundary into RFC 2231 sections, which MTAs do not read.
 */
#include "smime/mime/parameters.h"

#include "smime/mime/content_type_private.h"

#define TOKEN_MAX   127 /* RFC 6838 section 4.2 */
#define QUOTED_MAX  400 /* fits a line even if every character needs a backslash */
#define SECTION_MAX 54

static bool is_token_char(char c)
{
    return g_ascii_isgraph(c) && strchr("()<>@,;:\\\"/[]?=", c) == NULL;
}

static void append_token(GString *out, const char *token)
{
    for (size_t i = 0; i < TOKEN_MAX && token[i] != '\0'; i++)
        g_string_append_c(out, is_token_char(token[i]) || token[i] == '/' ? token[i] : '_');
}

static void start_parameter(GString *out, const char *name)
{
    append_token(g_string_append(out, ";\r\n "), name);
}

static bool can_quote(const char *value)
{
    for (size_t i = 0; value[i] != '\0'; i++)
        if (!g_ascii_isprint(value[i]) || i == QUOTED_MAX)
            return false;
    return true;
}

static void append_quoted(GString *out, const char *name, const char *value)
{
    start_parameter(out, name);
    g_string_append(out, "=\"");
    for (; *value != '\0'; value++) {
        if (*value == '"' || *value == '\\')
            g_string_append_c(out, '\\');
        g_string_append_c(out, *value);
    }
    g_string_append_c(out, '"');
}

/* Percent-encodes one section's worth of whole characters, and moves `*text` past them. */
static char *take_section(const char **text)
{
    GString *section = g_string_new(NULL);

    for (; **text != '\0' && (section->len < SECTION_MAX || (**text & 0xc0) == 0x80); (*text)++) {
        if (is_token_char(**text) && strchr("*'%", **text) == NULL)
            g_string_append_c(section, **text);
        else
            g_string_append_printf(section, "%%%02X", (uint8_t)(**text));
    }
    return g_string_free(section, false);
}

static void append_sections(GString *out, const char *name, const char *value)
{
    g_autofree char *valid = g_utf8_make_valid(value, -1);
    const char *rest = valid;

    for (unsigned number = 0; *rest != '\0'; number++) {
        g_autofree char *section = take_section(&rest);

        start_parameter(out, name);
        if (number > 0 || *rest != '\0')
            g_string_append_printf(out, "*%u", number);
        g_string_append_printf(out, "*=%s%s", number == 0 ? "utf-8''" : "", section);
    }
}

static void append_parameter(GString *out, const char *name, const char *value)
{
    if (can_quote(value))
        append_quoted(out, name, value);
    else
        append_sections(out, name, value);
}

/* What to change while a field is written again. Each member may be NULL. */
typedef struct {
    const char *kind;  /* the media type or the disposition */
    const char *name;  /* of a parameter to leave out */
    const char *value; /* its new value */
} ParameterChange;

static Field *write_field(const char *name, const char *kind, GMimeParamList *parameters,
                          ParameterChange change)
{
    g_autoptr(GString) out = g_string_new(" ");

    append_token(out, change.kind != NULL ? change.kind : kind);
    for (int i = 0; i < g_mime_param_list_length(parameters); i++) {
        const GMimeParam *parameter = g_mime_param_list_get_parameter_at(parameters, i);

        if (change.name == NULL || g_ascii_strcasecmp(parameter->name, change.name) != 0)
            append_parameter(out, parameter->name, parameter->value);
    }
    if (change.name != NULL && change.value != NULL)
        append_parameter(out, change.name, change.value);
    return field_new(name, SLICE(out->str, out->len));
}

static Field *write_type(const Field *old, ParameterChange change)
{
    g_autofree char *text = old != NULL ? field_unfold(old) : g_strdup("text/plain");
    GMimeContentType *parsed = content_type_parse(text);
    g_autofree char *type = g_mime_content_type_get_mime_type(parsed);
    Field *field = write_field("Content-Type", type, parsed->params, change);

    g_object_unref(parsed);
    return field;
}

Field *parameters_rewrite(const Field *field)
{
    if (field_is(field, "Content-Type"))
        return write_type(field, (ParameterChange){0});

    g_autofree char *text = field_unfold(field);
    GMimeContentDisposition *parsed = content_disposition_parse(text);
    Field *rewritten =
        write_field(field->name, parsed->disposition, parsed->params, (ParameterChange){0});

    g_object_unref(parsed);
    return rewritten;
}

static void change_type(Header *header, ParameterChange change)
{
    g_autoptr(Field) field = write_type(header_find(header, "Content-Type"), change);

    header_set(header, field);
}

void parameters_set(Header *header, const char *name, const char *value)
{
    change_type(header, (ParameterChange){.name = name, .value = value});
}

void parameters_set_type(Header *header, const char *type)
{
    change_type(header, (ParameterChange){.kind = type});
}
