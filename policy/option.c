/* The common types of options. */
#include "policy/option.h"

#include "policy/lines.h"
#include "smime/base/text.h"
#include "smime/base/timestamp.h"
#include "smime/x509/address.h"

bool option_fail_choice(const char *text, const char *const *choices, GError **error)
{
    g_autofree char *all = g_strjoinv(", ", (char **)choices);

    return fail(error, ERROR_CONFIG, "\"%s\" is not one of %s; did you mean \"%s\"?", text, all,
                text_nearest(text, choices, g_strv_length((char **)choices), sizeof(*choices)));
}

static bool find_choice(const char *const *choices, const char *text, int *index)
{
    for (*index = 0; choices[*index] != NULL; (*index)++)
        if (g_ascii_strcasecmp(choices[*index], text) == 0)
            return true;
    return false;
}

static bool parse_choice(const Option *option, const char *text, G_GNUC_UNUSED const char *folder,
                         void *field, GError **error)
{
    return find_choice(option->choices, text, field)
        || option_fail_choice(text, option->choices, error);
}

static bool parse_bool(G_GNUC_UNUSED const Option *option, const char *text,
                       G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    int index;

    if (!find_choice(CHOICES("no", "yes", "false", "true", "off", "on"), text, &index))
        return option_fail_choice(text, CHOICES("no", "yes"), error);
    *(bool *)field = index % 2 != 0;
    return true;
}

typedef struct {
    const char *suffix;
    int64_t factor;
} Unit;

static bool parse_scaled(const char *text, const Unit *units, const char *example, int64_t *value,
                         GError **error)
{
    char *suffix;
    guint64 number = g_ascii_strtoull(text, &suffix, 10);

    suffix += strspn(suffix, " ");
    for (; g_ascii_isdigit(*text) && units->suffix != NULL; units++) {
        if (g_ascii_strcasecmp(suffix, units->suffix) == 0
            && number <= (guint64)(((int64_t)1 << 40) / units->factor)) {
            *value = (int64_t)number * units->factor;
            return true;
        }
    }
    return fail(error, ERROR_CONFIG, "\"%s\" is not %s", text, example);
}

static bool parse_number(G_GNUC_UNUSED const Option *option, const char *text,
                         G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    static const Unit units[] = {{"", 1}, {0}};

    return parse_scaled(text, units, "a whole number", field, error);
}

static bool parse_size(G_GNUC_UNUSED const Option *option, const char *text,
                       G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    static const Unit units[] = {{"", 1},         {"k", 1 << 10}, {"kB", 1 << 10}, {"M", 1 << 20},
                                 {"MB", 1 << 20}, {"G", 1 << 30}, {"GB", 1 << 30}, {0}};

    return parse_scaled(text, units, "a size such as 500k or 20M", field, error);
}

static bool parse_duration(G_GNUC_UNUSED const Option *option, const char *text,
                           G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    static const Unit units[] = {{"", 1},
                                 {"s", 1},
                                 {"m", 60},
                                 {"h", 3600},
                                 {"d", SECONDS_PER_DAY},
                                 {"w", 7 * SECONDS_PER_DAY},
                                 {0}};

    return parse_scaled(text, units, "a time such as 30s, 10m, 4h or 7d", field, error);
}

static bool parse_string(G_GNUC_UNUSED const Option *option, const char *text,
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
    *(char ***)field = lines_split(text, LIST_SEPARATORS);
    return true;
}

static bool parse_domains(G_GNUC_UNUSED const Option *option, const char *text,
                          G_GNUC_UNUSED const char *folder, void *field, GError **error)
{
    g_auto(GStrv) domains = lines_split(text, LIST_SEPARATORS);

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

void option_clear_string(void *field)
{
    g_clear_pointer((char **)field, g_free);
}

static void clear_words(void *field)
{
    g_clear_pointer((char ***)field, g_strfreev);
}

const OptionType option_bool = {parse_bool, NULL};
const OptionType option_choice = {parse_choice, NULL};
const OptionType option_number = {parse_number, NULL};
const OptionType option_size = {parse_size, NULL};
const OptionType option_duration = {parse_duration, NULL};
const OptionType option_string = {parse_string, option_clear_string};
const OptionType option_path = {parse_path, option_clear_string};
const OptionType option_words = {parse_words, clear_words};
const OptionType option_domains = {parse_domains, clear_words};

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
    return fail_null(error, ERROR_CONFIG, "unknown setting \"%s\"; did you mean \"%s\"?", name,
                     text_nearest(name, table.options, table.count, sizeof(Option)));
}
