/* The common option types, and setting a struct's fields from a table of options. */
#include "policy/settings/option.h"

#include "policy/settings/config_lint.h"
#include "policy/settings/list.h"
#include "smime/base/text.h"
#include "smime/x509/address.h"

bool option_fail_choice(const char *text, const char *const *choices, GError **error)
{
    g_autofree char *all = g_strjoinv(", ", (char **)choices);
    g_autofree char *suggestion =
        text_suggest(text, choices, g_strv_length((char **)choices), sizeof(*choices));

    return fail(error, ERROR_CONFIG, "\"%s\" is not one of %s%s", text, all, suggestion);
}

bool option_find_choice(const char *const *choices, const char *text, int *index)
{
    for (*index = 0; choices[*index] != NULL; (*index)++)
        if (g_ascii_strcasecmp(choices[*index], text) == 0)
            return true;
    return false;
}

static bool parse_choice(const Option *option, const char *text, G_GNUC_UNUSED const char *folder,
                         void *field, GError **error)
{
    return option_find_choice(option->choices, text, field)
        || option_fail_choice(text, option->choices, error);
}

static bool parse_bool(G_GNUC_UNUSED const Option *option, const char *text,
                       G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    int index;

    if (!option_find_choice(CHOICES("no", "yes", "false", "true", "off", "on"), text, &index))
        return option_fail_choice(text, CHOICES("no", "yes"), error);
    *(bool *)field = index % 2 != 0;
    return true;
}

bool option_parse_string(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field,
                         G_GNUC_UNUSED GError **error)
{
    *(char **)field = *text != '\0' ? g_strdup(text) : NULL;
    return true;
}

static bool parse_path(G_GNUC_UNUSED const Option *option, const char *text, const char *folder,
                       void *field, G_GNUC_UNUSED GError **error)
{
    *(char **)field = *text != '\0' ? g_canonicalize_filename(text, folder) : NULL;
    return true;
}

static bool parse_words(G_GNUC_UNUSED const Option *option, const char *text,
                        G_GNUC_UNUSED const char *folder, void *field, G_GNUC_UNUSED GError **error)
{
    *(char ***)field = list_split(text);
    return true;
}

static bool parse_domains(G_GNUC_UNUSED const Option *option, const char *text,
                          G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    g_auto(GStrv) domains = list_split(text);

    for (char **domain = domains; *domain != NULL; domain++) {
        char *normal = domain_normalise(*domain, error);

        if (normal == NULL)
            return false;
        g_free(*domain);
        *domain = normal;
    }
    *(char ***)field = g_steal_pointer(&domains);
    return true;
}

static void check_words(const Option *option, const OptionValue *value)
{
    config_lint_comment(value);
    config_lint_list(option, value);
}

static void check_ldap_urls(const Option *option, const OptionValue *value)
{
    g_auto(GStrv) urls = list_split(value->text);

    check_words(option, value);
    for (char **url = urls; *url != NULL && value->line->hint == NULL; url++)
        if (strstr(*url, "://") == NULL || strpbrk(*url, "=?") != NULL)
            config_line_warn(value->line,
                             "write each as ldaps://host:636, and put the base in ldap_base",
                             "blanks and commas separate URLs, and each names only a server");
}

static void check_domains(const Option *option, const OptionValue *value)
{
    g_auto(GStrv) domains = list_split(value->text);

    config_lint_list(option, value);
    for (char **domain = domains; *domain != NULL && value->line->hint == NULL; domain++)
        if (**domain == '*' || **domain == '.' || **domain == '@')
            config_line_warn(value->line, "write each domain in full, as example.com",
                             "a domain has no wildcard, leading dot or @");
}

void option_clear_string(void *field)
{
    g_clear_pointer((char **)field, g_free);
}

static void clear_words(void *field)
{
    g_clear_pointer((char ***)field, g_strfreev);
}

const OptionType option_bool = {.parse = parse_bool};
const OptionType option_choice = {.parse = parse_choice};
const OptionType option_string = {
    .parse = option_parse_string, .clear = option_clear_string, .check = config_lint_text};
const OptionType option_path = {
    .parse = parse_path, .clear = option_clear_string, .check = config_lint_path};
const OptionType option_words = {.parse = parse_words, .clear = clear_words, .check = check_words};
const OptionType option_ldap_urls = {
    .parse = parse_words, .clear = clear_words, .check = check_ldap_urls};
const OptionType option_domains = {
    .parse = parse_domains, .clear = clear_words, .check = check_domains};

static void option_clear(const Option *option, void *record)
{
    if (option->type->clear != NULL)
        option->type->clear((char *)record + option->offset);
}

bool option_set(const Option *option, const char *text, const char *folder, void *record,
                GError **error)
{
    option_clear(option, record);
    if (option->type->parse(option, text, folder, (char *)record + option->offset, error))
        return true;
    g_prefix_error(error, "%s: ", option->name);
    return false;
}

void options_init(OptionTable table, const char *folder, void *record)
{
    for (size_t i = 0; i < table.count; i++)
        if (!option_set(&table.options[i], table.options[i].initial, folder, record, NULL))
            g_error("the default of %s is invalid", table.options[i].name);
}

void options_clear(OptionTable table, void *record)
{
    for (size_t i = 0; i < table.count; i++)
        option_clear(&table.options[i], record);
}

const Option *options_find(OptionTable table, const char *name, GError **error)
{
    for (const Option *option = table.options; option < table.options + table.count; option++)
        if (g_ascii_strcasecmp(option->name, name) == 0)
            return option;

    g_autofree char *suggestion = text_suggest(name, table.options, table.count, sizeof(Option));

    return fail_null(error, ERROR_CONFIG, "unknown setting \"%s\"%s", name, suggestion);
}
