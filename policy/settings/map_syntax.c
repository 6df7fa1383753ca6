/* Recognising the entries of a map, and warning of likely mistakes in them. */
#include "policy/settings/map_syntax.h"

#include "policy/settings/config_lint.h"
#include "policy/settings/list.h"

#include <string.h>

/* An address and more, where the line above is complete and does not end in a comma. */
static bool is_map_entry(const char *above, const char *text)
{
    size_t len = strcspn(text, LIST_SEPARATORS);

    return memchr(text, '@', len) != NULL && text[len + strspn(text + len, LIST_SEPARATORS)] != '\0'
        && (above == NULL
            || (strpbrk(above, LIST_SEPARATORS) != NULL && !g_str_has_suffix(above, ",")));
}

static void check_line(ConfigLine *line, bool wildcard_keys)
{
    g_auto(GStrv) words = list_split_map_line(line->text->str);
    size_t joined = config_lint_count_joined(line->text->str);

    config_lint_continuation(line);
    config_lint_words(line, words);
    if (config_line_has_hash_word(line))
        config_line_warn(
            line,
            "write \"#name\"@example.com or \"#login\" if the # is part of the word, or else "
            "put a blank after the #",
            "the line ends before the #, which starts a comment");
    if (joined > 1 && joined < g_strv_length(words) && strchr(words[1], '@') != NULL)
        config_line_warn(line, "give each address a line of its own",
                         "only the first address is looked up; the one after the comma is a value");
    if (strchr(line->text->str + (wildcard_keys && g_str_has_prefix(line->text->str, "*@")), '*'))
        config_line_warn(line, "name each address or login in full", "* is not a wildcard here");
}

static void check_logins(ConfigLine *line)
{
    check_line(line, true);
}

static void check_aliases(ConfigLine *line)
{
    check_line(line, false);
}

const LineSyntax logins_syntax = {.is_entry = is_map_entry, .check = check_logins};
const LineSyntax aliases_syntax = {.is_entry = is_map_entry, .check = check_aliases};
