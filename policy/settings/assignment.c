/* The syntax of the settings file, and of -o. */
#include "policy/settings/assignment.h"

#include "policy/settings/config_lint.h"

#include <string.h>

#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_"

typedef struct {
    char *name;
    char *value; /* NULL if there is no '=' */
    bool quoted;
} Assignment;

static void assignment_clear(Assignment *assignment)
{
    g_free(assignment->name);
    g_free(assignment->value);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Assignment, assignment_clear)

static Assignment assignment_parse(const char *text)
{
    text += strspn(text, " \t\r\n\f");

    size_t name_len = strcspn(text, "= :");
    const char *equals = text + name_len + strspn(text + name_len, " ");
    char *value = *equals == '=' ? g_strstrip(g_strdup(equals + 1)) : NULL;

    return (Assignment){g_strndup(text, name_len), value, value != NULL && lines_unquote(value)};
}

/*
 * True if the text looks like a setting: "name =" in a comment, or "name: value" or "name value" on
 * an indented line.
 */
static bool is_setting(const char *above, const char *text)
{
    size_t len = strspn(text, NAME_CHARACTERS);

    if (above == NULL)
        return len > 0 && text[len + strspn(text + len, " ")] == '=';
    return !g_str_has_suffix(above, "=") && !g_str_has_suffix(above, ",") && g_ascii_isalpha(*text)
        && (text[len] == ' ' || (text[len] == ':' && text[len + 1] == ' '));
}

static const LineSyntax syntax = {.quoted_values = true, .is_entry = is_setting};

typedef struct {
    OptionTable table;
    const char *folder;
    void *record;
    GHashTable *earlier; /* from an Option to the last ConfigLine that set it */
} AssignmentReader;

/* "name = #word" is an empty value and a comment, unless the option's type says otherwise. */
static void check_leading_hash(const Option *option, ConfigLine *line, Assignment *assignment)
{
    if (*assignment->value != '\0' || assignment->quoted || line->comment == NULL)
        return;

    bool is_value = option->type->takes_comment && config_line_has_hash_word(line);

    config_line_warn(
        line, "put the value in quotes if the # is part of it, or else write \"\" before the #",
        is_value ? "the # is read as the start of the value, not of a comment"
                 : "the value is empty, because the # starts a comment");
    if (is_value) {
        g_free(assignment->value);
        assignment->value = g_strdup(line->comment);
        assignment->quoted = true;
    }
}

static void check_repetition(AssignmentReader *reader, const Option *option, ConfigLine *line)
{
    const ConfigLine *earlier = g_hash_table_lookup(reader->earlier, option);

    g_hash_table_insert(reader->earlier, (void *)option, line);
    if (earlier == NULL)
        return;

    g_auto(Assignment) before = assignment_parse(earlier->text->str);
    g_auto(Assignment) now = assignment_parse(line->text->str);

    if (g_strcmp0(before.value, now.value) != 0 || g_strcmp0(earlier->comment, line->comment) != 0)
        config_line_warn(line, "remove one of the two; a list takes all its items in one setting",
                         "%s is set twice, and line %u has no effect", option->name,
                         earlier->number);
}

static bool assign(AssignmentReader *reader, ConfigLine *line, GError **error)
{
    g_auto(Assignment) assignment = assignment_parse(line->text->str);
    const Option *option = options_find(reader->table, assignment.name, error);

    if (option == NULL) {
        config_lint_words(line, (char *[]){assignment.name, NULL});
        if (line->hint == NULL && assignment.value == NULL && line->number > 1)
            config_line_warn(line, "indent it if it continues the line above", "the line has no =");
        return false;
    }
    if (assignment.value == NULL)
        return fail(error, ERROR_CONFIG, "write \"%s = value\"", option->name);
    config_lint_continuation(line);
    check_leading_hash(option, line, &assignment);
    if (line->number > 0 && !g_utf8_validate(assignment.value, -1, NULL))
        return fail(error, ERROR_CONFIG, "the value is not UTF-8 text; save the file as UTF-8");
    (option->type->check != NULL ? option->type->check : config_lint_value)(
        option, &(OptionValue){assignment.value, assignment.quoted, line});
    if (!option_set(option, assignment.value, reader->folder, reader->record, error))
        return false;
    if (line->number > 0)
        check_repetition(reader, option, line);
    return true;
}

bool assignments_read(OptionTable table, const char *path, char *const *overrides,
                      const char *folder, void *record, GPtrArray *warnings, GError **error)
{
    g_autofree char *text = path != NULL ? lines_load(path, error) : g_strdup("");
    g_autoptr(GPtrArray) lines =
        text != NULL ? lines_parse(path, text, &syntax, warnings, error) : NULL;
    g_autoptr(GHashTable) earlier = g_hash_table_new(NULL, NULL);
    AssignmentReader reader = {table, folder, record, earlier};
    g_autoptr(GError) cause = NULL;

    if (lines == NULL)
        return false;
    for (; overrides != NULL && *overrides != NULL; overrides++)
        g_ptr_array_add(lines, config_line_new("-o", 0, *overrides, warnings));
    for (size_t i = 0; i < lines->len; i++)
        if (!assign(&reader, lines->pdata[i], &cause))
            return config_line_fail(lines->pdata[i], cause, error);
    return true;
}

static bool reads_back(const char *text, const char *value)
{
    g_autoptr(GPtrArray) lines = lines_parse("", text, &syntax, NULL, NULL);

    if (lines == NULL || lines->len != 1)
        return false;

    const ConfigLine *line = lines->pdata[0];
    g_auto(Assignment) assignment = assignment_parse(line->text->str);

    return g_strcmp0(assignment.value, value) == 0;
}

/* NULL if no quoting reads back. Quotes that were given stay, since they silence warnings. */
static char *format_assignment(const Assignment *assignment)
{
    static const char *const quotes[] = {"", "\"", "'"};

    for (size_t i = assignment->quoted ? 1 : 0; i < G_N_ELEMENTS(quotes); i++) {
        g_autofree char *text = g_strdup_printf("%s = %s%s%s", assignment->name, quotes[i],
                                                assignment->value, quotes[i]);

        if (reads_back(text, assignment->value))
            return g_strchomp(g_steal_pointer(&text));
    }
    return NULL;
}

bool assignment_append(GString *text, const char *path, const char *override, GError **error)
{
    g_auto(Assignment) assignment = assignment_parse(override);
    g_autofree char *formatted = format_assignment(&assignment);

    if (formatted == NULL)
        return fail(error, ERROR_USAGE,
                    "-o: %s: a settings file cannot hold this value; give it in UTF-8, with plain "
                    "blanks only, and without both kinds of quotes beside a #",
                    assignment.name);

    g_autoptr(GPtrArray) lines = lines_parse(path, text->str, &syntax, NULL, error);

    if (lines == NULL)
        return false;
    for (size_t i = 0; i < lines->len; i++) {
        const ConfigLine *line = lines->pdata[i];
        g_auto(Assignment) old = assignment_parse(line->text->str);

        if (g_ascii_strcasecmp(old.name, assignment.name) == 0)
            lines_comment_out(text, line);
    }
    g_string_append_printf(text, "\n%s\n", formatted);
    return true;
}
