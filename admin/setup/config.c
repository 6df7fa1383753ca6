/* The three files' values in memory. The syntax is that of postconf(5) and master(5). */
#include "admin/setup/config.h"

#include "admin/check/postconf.h"
#include "policy/settings/lines.h"

#include <string.h>

/* Counted from a service's third column, with which SERVICE_COLUMNS starts. */
#define CHROOT_COLUMN  2
#define COMMAND_COLUMN 5

static void entry_free(void *pointer)
{
    SetupEntry *entry = pointer;

    g_free(entry->section);
    g_free(entry->name);
    g_free(entry->value);
    g_free(entry);
}

SetupConfig *setup_config_new(void)
{
    SetupConfig *config = g_new(SetupConfig, 1);

    *config = (SetupConfig){g_ptr_array_new_with_free_func(entry_free), postconf_table_new()};
    return config;
}

static void append(SetupConfig *config, const char *section, const char *name, const char *value)
{
    SetupEntry *entry = g_new(SetupEntry, 1);

    *entry = (SetupEntry){g_strdup(section), g_strdup(name), g_strdup(value)};
    g_ptr_array_add(config->entries, entry);
}

SetupConfig *setup_config_copy(const SetupConfig *config)
{
    SetupConfig *copy = setup_config_new();

    g_hash_table_unref(copy->defaults);
    copy->defaults = g_hash_table_ref(config->defaults);
    for (size_t i = 0; i < config->entries->len; i++) {
        const SetupEntry *entry = config->entries->pdata[i];

        append(copy, entry->section, entry->name, entry->value);
    }
    return copy;
}

void setup_config_free(SetupConfig *config)
{
    if (config == NULL)
        return;
    g_ptr_array_unref(config->entries);
    g_hash_table_unref(config->defaults);
    g_free(config);
}

static SetupEntry *find(const SetupConfig *config, const char *section, const char *name)
{
    for (size_t i = 0; i < config->entries->len; i++) {
        SetupEntry *entry = config->entries->pdata[i];

        if (strcmp(entry->name, name) == 0 && strcmp(entry->section, section) == 0)
            return entry;
    }
    return NULL;
}

const char *setup_config_get(const SetupConfig *config, const char *section, const char *name)
{
    const SetupEntry *entry = find(config, section, name);

    return entry != NULL ? entry->value : NULL;
}

static void remove_service(SetupConfig *config, const char *service)
{
    for (guint i = config->entries->len; i-- > 0;)
        if (strcmp(((SetupEntry *)config->entries->pdata[i])->section, service) == 0)
            g_ptr_array_remove_index(config->entries, i);
}

void setup_config_set(SetupConfig *config, const char *section, const char *name, const char *value)
{
    SetupEntry *entry = find(config, section, name);

    if (value == NULL && strcmp(name, SERVICE_COLUMNS) == 0) {
        remove_service(config, section);
    } else if (value == NULL) {
        g_ptr_array_remove(config->entries, entry);
    } else if (entry == NULL) {
        append(config, section, name, value);
    } else {
        g_autofree char *old = entry->value; /* which `value` may point into */

        entry->value = g_strdup(value);
    }
}

/* Without comments, and with continuation lines joined and blanks folded, as postconf prints. */
static GPtrArray *logical_lines(const char *text)
{
    g_auto(GStrv) physical = g_strsplit(text, "\n", -1);
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);

    for (char **line = physical; *line != NULL; line++) {
        bool continues = g_ascii_isspace(**line) && lines->len > 0;

        if (*g_strstrip(*line) == '\0' || **line == '#')
            continue;

        g_autofree char *start = continues ? g_ptr_array_steal_index(lines, lines->len - 1) : NULL;

        g_ptr_array_add(lines, continues ? g_strconcat(start, " ", *line, NULL) : g_strdup(*line));
    }
    return lines;
}

static void assign(SetupConfig *config, const char *section, const char *text)
{
    g_auto(GStrv) parts = g_strsplit(text, "=", 2);

    if (parts[0] != NULL && parts[1] != NULL && *g_strstrip(parts[0]) != '\0')
        setup_config_set(config, section, parts[0], g_strstrip(parts[1]));
}

void setup_config_add_main(SetupConfig *config, const char *text)
{
    g_autoptr(GPtrArray) lines = logical_lines(text);

    for (size_t i = 0; i < lines->len; i++)
        assign(config, SECTION_MAIN, lines->pdata[i]);
}

static void append_word(GString *line, const char *word)
{
    bool needs_braces = *word == '\0' || *word == '{' || strpbrk(word, " \t") != NULL;

    g_string_append_printf(line, needs_braces ? "%s{%s}" : "%s%s", line->len > 0 ? " " : "", word);
}

/* The options end at the first other argument: after it, a -o belongs to pipe(8)'s command. */
static void add_service(SetupConfig *config, const char *line)
{
    g_autoptr(GPtrArray) list = postconf_split(line, " \t");
    char **words = (char **)list->pdata;
    const size_t first_argument = 2 + COMMAND_COLUMN + 1;

    if (list->len < first_argument)
        return;

    g_autofree char *service = g_strconcat(words[0], "/", words[1], NULL);
    g_autoptr(GString) columns = g_string_new(NULL);
    bool in_options = true;

    setup_config_set(config, service, SERVICE_COLUMNS, "");
    for (size_t i = 2; i < list->len; i++) {
        in_options = in_options && (i < first_argument || *words[i] == '-');
        if (in_options && strcmp(words[i], "-o") == 0 && i + 1 < list->len)
            assign(config, service, words[++i]);
        else
            append_word(columns, words[i]);
    }
    setup_config_set(config, service, SERVICE_COLUMNS, columns->str);
}

void setup_config_add_master(SetupConfig *config, const char *text)
{
    g_autoptr(GPtrArray) lines = logical_lines(text);

    for (size_t i = 0; i < lines->len; i++)
        add_service(config, lines->pdata[i]);
}

static void insert_section(GHashTable *table, const SetupConfig *config, const char *section)
{
    for (size_t i = 0; i < config->entries->len; i++) {
        SetupEntry *entry = config->entries->pdata[i];

        if (strcmp(entry->section, section) == 0 && *entry->name != '\0')
            g_hash_table_insert(table, entry->name, entry->value);
    }
}

char *setup_config_expand(const SetupConfig *config, const char *section, const char *text)
{
    static char no_parameter[] = "-";
    g_autoptr(GHashTable) values = g_hash_table_new(g_str_hash, g_str_equal);

    insert_section(values, config, SECTION_MAIN);
    insert_section(values, config, section);
    g_hash_table_insert(values, no_parameter, (char *)text);
    return g_strstrip(
        postconf_get(&(Postconf){.main_cf = config->defaults, .overrides = values}, no_parameter));
}

char *setup_config_effective(const SetupConfig *config, const char *section, const char *name)
{
    g_autofree char *reference = g_strconcat("$", name, NULL);

    return setup_config_expand(config, section, reference);
}

bool setup_config_has_word(const SetupConfig *config, const char *section, const char *name,
                           const char *word)
{
    g_autofree char *value = setup_config_effective(config, section, name);
    g_auto(GStrv) words = lines_split(value, LIST_SEPARATORS);

    for (char **each = words; *each != NULL; each++)
        if (g_ascii_strcasecmp(*each, word) == 0)
            return true;
    return false;
}

bool setup_section_is_service(const char *section)
{
    return strchr(section, '/') != NULL;
}

static bool column_is(const SetupConfig *config, const char *service, size_t column,
                      const char *value)
{
    const char *columns = setup_config_get(config, service, SERVICE_COLUMNS);
    g_autoptr(GPtrArray) words = postconf_split(columns != NULL ? columns : "", " ");

    return column < words->len && strcmp(words->pdata[column], value) == 0;
}

bool setup_service_runs(const SetupConfig *config, const char *service, const char *command)
{
    return column_is(config, service, COMMAND_COLUMN, command);
}

bool setup_service_is_chrooted(const SetupConfig *config, const char *service)
{
    return column_is(config, service, CHROOT_COLUMN, "y")
        || (column_is(config, service, CHROOT_COLUMN, "-")
            && setup_config_has_word(config, SECTION_MAIN, "compatibility_level", "0"));
}

char **setup_config_services(const SetupConfig *config, const char *command)
{
    g_autoptr(GStrvBuilder) services = g_strv_builder_new();

    for (size_t i = 0; i < config->entries->len; i++) {
        const SetupEntry *entry = config->entries->pdata[i];

        if (strcmp(entry->name, SERVICE_COLUMNS) == 0
            && (command == NULL || setup_service_runs(config, entry->section, command)))
            g_strv_builder_add(services, entry->section);
    }
    return g_strv_builder_end(services);
}

char **setup_config_names(const SetupConfig *config, const char *section)
{
    g_autoptr(GStrvBuilder) names = g_strv_builder_new();

    for (size_t i = 0; i < config->entries->len; i++) {
        const SetupEntry *entry = config->entries->pdata[i];

        if (strcmp(entry->section, section) == 0 && strcmp(entry->name, SERVICE_COLUMNS) != 0)
            g_strv_builder_add(names, entry->name);
    }
    return g_strv_builder_end(names);
}

char *setup_service_format(const SetupConfig *config, const char *service)
{
    g_autoptr(GPtrArray) columns =
        postconf_split(setup_config_get(config, service, SERVICE_COLUMNS), " ");
    g_auto(GStrv) names = setup_config_names(config, service);
    GString *line = g_string_new(service);

    *strrchr(line->str, '/') = ' ';
    for (size_t i = 0; i < columns->len; i++) {
        append_word(line, columns->pdata[i]);
        for (char **name = names; i == COMMAND_COLUMN && *name != NULL; name++) {
            g_autofree char *option =
                g_strconcat(*name, "=", setup_config_get(config, service, *name), NULL);

            append_word(line, "-o");
            append_word(line, option);
        }
    }
    return g_string_free(line, false);
}

static void change_free(void *pointer)
{
    SetupChange *change = pointer;

    g_free(change->section);
    g_free(change->name);
    g_free(change->before);
    g_free(change->after);
    g_free(change);
}

GPtrArray *setup_changes_new(void)
{
    return g_ptr_array_new_with_free_func(change_free);
}

SetupChange *setup_changes_add(GPtrArray *changes, const SetupChange *change)
{
    SetupChange *copy = g_new(SetupChange, 1);

    *copy = (SetupChange){g_strdup(change->section), g_strdup(change->name),
                          g_strdup(change->before), g_strdup(change->after)};
    g_ptr_array_add(changes, copy);
    return copy;
}

GPtrArray *setup_config_compare(const SetupConfig *before, const SetupConfig *after)
{
    GPtrArray *changes = setup_changes_new();

    for (size_t i = 0; i < after->entries->len; i++) {
        const SetupEntry *entry = after->entries->pdata[i];
        const SetupEntry *old = find(before, entry->section, entry->name);

        if (old == NULL || strcmp(old->value, entry->value) != 0)
            setup_changes_add(changes,
                              &(SetupChange){entry->section, entry->name,
                                             old != NULL ? old->value : NULL, entry->value});
    }
    for (size_t i = 0; i < before->entries->len; i++) {
        const SetupEntry *old = before->entries->pdata[i];

        if (find(after, old->section, old->name) == NULL)
            setup_changes_add(changes, &(SetupChange){old->section, old->name, old->value, NULL});
    }
    return changes;
}
