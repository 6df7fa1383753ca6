/*
 * Parsing and checking encrypt_tag and encrypt_header. If they are misread, mail that its sender
 * wants encrypted leaves in clear.
 */
#include "policy/settings/request_options.h"

#include "policy/settings/config_lint.h"

#include <string.h>

static bool has_several_tags(const OptionValue *value)
{
    const char *closing = strpbrk(value->text, "])}>");

    if (closing != NULL && strpbrk(closing, "[({<") != NULL)
        return true;
    return !value->quoted
        && (strpbrk(value->text, ",;|\\") != NULL || (closing != NULL && strchr(closing, '#')));
}

static void check_tag(const Option *option, const OptionValue *value)
{
    config_lint_text(option, value);
    if (value->line->hint == NULL && has_several_tags(value))
        config_line_warn(value->line, "name one tag, as senders type it",
                         "this is one literal tag, not a list or a pattern");
}

/* "Name:" would match only an empty value, so it is read as "Name". */
static bool parse_field(const Option *option, const char *text, const char *folder, void *field,
                        GError **error)
{
    size_t len = strcspn(text, ":");
    bool lacks_value =
        len > 0 && text[len] == ':' && text[len + 1 + strspn(text + len + 1, " ")] == '\0';
    g_autofree char *setting = lacks_value ? g_strchomp(g_strndup(text, len)) : g_strdup(text);

    return option_parse_string(option, setting, folder, field, error);
}

/* RFC 5322 allows more in a name, but "X-A,X-B" and "X-A=yes" are not meant as names. */
static bool is_field_name(const char *name)
{
    return *name != '\0'
        && name[strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-_.")] == '\0';
}

static void check_field(const Option *option, const OptionValue *value)
{
    g_auto(GStrv) parts = g_strsplit(value->text, ":", 2);

    config_lint_text(option, value);
    if (value->line->hint != NULL || parts[0] == NULL)
        return;
    if (!is_field_name(g_strstrip(parts[0])))
        config_line_warn(value->line, "write one Name, or Name: value",
                         "this is not the name of a header field");
    else if (parts[1] != NULL && *g_strstrip(parts[1]) == '\0')
        config_line_warn(value->line, "remove the colon, or put a value after it",
                         "the colon is ignored, so any value but a no asks for encryption");
    else if (parts[1] != NULL && !value->quoted && strpbrk(parts[1], ",|*\"") != NULL)
        config_line_warn(value->line, "name one value, or put the setting in quotes if it is meant",
                         "all after the colon is one literal value");
}

const OptionType option_request_tag = {.parse = option_parse_string,
                                       .clear = option_clear_string,
                                       .check = check_tag,
                                       .takes_comment = true};
const OptionType option_request_field = {
    .parse = parse_field, .clear = option_clear_string, .check = check_field};
