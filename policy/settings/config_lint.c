/* Tables of likely mistakes in values and words, each with its warning and its fix. */
#include "policy/settings/config_lint.h"

#include "policy/settings/list.h"

#include <string.h>

#define OR_QUOTE ", or put the value in quotes if it is meant"

typedef struct {
    bool (*matches)(const char *text);
    const char *problem;
    const char *fix;
} LintRule;

#define LINT(line, text, table) warn_of_first_match(line, text, table, G_N_ELEMENTS(table))

static bool warn_of_first_match(ConfigLine *line, const char *text, const LintRule *table,
                                size_t count)
{
    for (size_t i = 0; *text != '\0' && i < count; i++) {
        if (table[i].matches(text)) {
            config_line_warn(line, table[i].fix, "%s", table[i].problem);
            return true;
        }
    }
    return false;
}

static bool ends_in(const char *text, const char *characters)
{
    return strchr(characters, text[strlen(text) - 1]) != NULL;
}

static bool is_among(const char *text, const char *const *words)
{
    g_autofree char *lower = g_ascii_strdown(text, -1);

    return g_strv_contains(words, lower);
}

/* A value of punctuation alone, such as a set of delimiters, is meant as it is. */
static bool has_word(const char *text)
{
    return !g_str_is_ascii(text) || strpbrk(text, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS) != NULL;
}

static bool starts_comment(const char *text)
{
    return *text == ';' || g_str_has_prefix(text, "//") || g_str_has_prefix(text, "/*");
}

static bool has_comment(const char *text)
{
    const char *semicolon = strstr(text, "; ");
    const char *hash = strstr(text, "# ");

    return strstr(text, " ;") != NULL || strstr(text, " //") != NULL || strstr(text, " /*") != NULL
        || (hash != NULL && hash > text && hash[-1] != ' ')
        || (semicolon != NULL && strpbrk(semicolon, "])") == NULL)
        || (*text == ';' && has_word(text)) || g_str_has_prefix(text, "// ");
}

static bool ends_in_backslash(const char *text)
{
    return g_str_has_suffix(text, "\\") || strstr(text, "\\ ") != NULL;
}

static bool starts_with_typographic_quote(const char *text)
{
    gunichar c = g_utf8_get_char_validated(text, -1);

    return (c >= 0x2018 && c <= 0x201f) || c == 0xab || c == 0xbb || c == 0xb4 || c == '`';
}

static bool has_typographic_quotes(const char *text)
{
    return starts_with_typographic_quote(text) || g_str_has_suffix(text, "\u201d")
        || g_str_has_suffix(text, "\u201c") || g_str_has_suffix(text, "\u2019");
}

static bool has_stray_quote(const char *text)
{
    return *text == '"' || *text == '\''
        || (ends_in(text, "\"'") && strchr(text, text[strlen(text) - 1])[1] == '\0');
}

static bool has_terminator(const char *text)
{
    return ends_in(text, ";,") && has_word(text);
}

static bool has_second_operator(const char *text)
{
    return (*text == '=' || *text == '>') && text[1] == ' ';
}

static bool has_variable(const char *text)
{
    for (const char *p = text; (p = strchr(p, '$')) != NULL; p++)
        if ((p == text || !g_ascii_isalnum(p[-1]))
            && (g_ascii_isalpha(p[1]) || p[1] == '{' || p[1] == '('))
            return true;
    return false;
}

static bool is_keyword(const char *text)
{
    return is_among(text,
                    CHOICES("none", "no", "off", "false", "null", "disabled", "yes", "on", "true"));
}

static bool is_not_utf8(const char *text)
{
    return !g_utf8_validate(text, -1, NULL);
}

static bool starts_with_tilde(const char *text)
{
    return *text == '~';
}

static bool has_type_prefix(const char *text)
{
    size_t len = strspn(text, G_CSET_a_2_z);

    return len > 0 && g_str_has_prefix(text + len, ":/");
}

static bool has_other_separator(const char *word)
{
    return strpbrk(word, ";|") != NULL;
}

/* Square brackets around an IP address are in order. */
static bool has_bracket(const char *word)
{
    return *word == '(' || *word == '{'
        || (*word == '[' && strchr(word, ':') == NULL && !g_ascii_isdigit(word[1]));
}

static bool is_assignment(const char *word)
{
    return (g_str_has_suffix(word, ":") && !g_str_has_suffix(word, "::"))
        || is_among(word, CHOICES("=", "=>", "->"));
}

static bool is_list_keyword(const char *word)
{
    return is_keyword(word) || is_among(word, CHOICES("all", "any", "and", "or"));
}

/* clang-format off */
#define BACKSLASH   {ends_in_backslash, "a backslash does not continue a line", "remove it; settings and maps continue on an indented line"}
#define TYPOGRAPHIC {has_typographic_quotes, "typographic quotes are read as text", "remove them, or use ASCII quotes"}
#define VARIABLE    {has_variable, "$name is not expanded", "write the value itself"}

static const LintRule unquoted_value_rules[] = {
    TYPOGRAPHIC,
    {has_comment, "only a # after a blank starts a comment, so all of this is the value", "start the comment with \" # \"" OR_QUOTE},
    {has_stray_quote, "the quotes do not enclose the whole value, so they are part of it", "remove them, or put one pair around the whole value"},
    BACKSLASH,
    {has_terminator, "the final ; or comma is part of the value", "remove it" OR_QUOTE},
    {has_second_operator, "the value starts right after the first =", "write name = value" OR_QUOTE},
    VARIABLE,
};

static const LintRule text_rules[] = {
    {is_keyword, "this word is read as a name or text, and switches nothing on or off", "leave the value empty for none"},
    {is_not_utf8, "the value is not UTF-8", "give it in UTF-8"},
};

static const LintRule path_rules[] = {
    VARIABLE,
    {starts_with_tilde, "~ is not expanded", "write the absolute path"},
    {has_type_prefix, "the value is read as a relative path, with its type: prefix", "write the path alone"},
};

static const LintRule word_rules[] = {
    {starts_comment, "a word that starts with ; or // is neither a comment nor a separator", "start a comment with \"# \", and separate items with blanks or commas"},
    {has_other_separator, "; and | do not separate items here", "separate them with blanks or commas"},
    BACKSLASH,
    TYPOGRAPHIC,
    {has_stray_quote, "a quote is read as part of a word", "remove the quotes"},
    {has_bracket, "a bracket is read as part of a word", "remove the brackets"},
    {is_assignment, "a colon, = or arrow is read as part of the words", "separate them with blanks only"},
    VARIABLE,
};

static const LintRule list_item_rules[] = {
    {is_list_keyword, "a word such as none, all or and is read as an item of the list", "list only the items, or leave the value empty"},
};
/* clang-format on */

void config_lint_words(ConfigLine *line, char *const *words)
{
    for (; *words != NULL; words++) {
        bool quoted_local_part = **words == '"' && strstr(*words, "\"@") != NULL;

        if (!quoted_local_part && LINT(line, *words, word_rules))
            return;
    }
}

void config_lint_list(G_GNUC_UNUSED const Option *option, const OptionValue *value)
{
    g_auto(GStrv) items = list_split(value->text);

    config_lint_words(value->line, items);
    for (char **item = items; *item != NULL; item++)
        if (LINT(value->line, *item, list_item_rules))
            return;
}

void config_lint_value(G_GNUC_UNUSED const Option *option, const OptionValue *value)
{
    if (!value->quoted)
        LINT(value->line, value->text, unquoted_value_rules);
}

void config_lint_comment(const OptionValue *value)
{
    if (!value->quoted && *value->text != '\0' && config_line_has_hash_word(value->line))
        config_line_warn(
            value->line,
            "put the value in quotes if the # is part of it, or else a blank after the #",
            "the value ends before the #, which starts a comment");
}

void config_lint_text(const Option *option, const OptionValue *value)
{
    ConfigLine *line = value->line;

    config_lint_comment(value);
    if (line->hint == NULL)
        config_lint_value(option, value);
    if (line->hint == NULL && !value->quoted && line->last > line->number
        && strstr(value->text, " ") != NULL)
        config_line_warn(line, "write the value on one line" OR_QUOTE,
                         "line %u is indented, so it is part of this value", line->last);
    LINT(line, value->text, text_rules);
}

void config_lint_path(const Option *option, const OptionValue *value)
{
    config_lint_text(option, value);
    if (value->line->hint == NULL)
        LINT(value->line, value->text, path_rules);
}

void config_lint_continuation(ConfigLine *line)
{
    if (line->suspect_continuation != 0)
        config_line_warn(line, "remove its indentation, or join it to the line that it belongs to",
                         "line %u is indented, so it continues line %u", line->suspect_continuation,
                         line->number);
}

size_t config_lint_count_joined(const char *text)
{
    for (size_t count = 1;; count++) {
        text += strcspn(text, LIST_SEPARATORS);

        size_t gap = strspn(text, LIST_SEPARATORS);

        if (memchr(text, ',', gap) == NULL || text[gap] == '\0')
            return count;
        text += gap;
    }
}
