/* Expanding and splitting Postfix's parameters. */
#include "admin/check/postconf.h"

#include "policy/settings/lines.h"

#include <string.h>

#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_"
#define EXPANSIONS_MAX  10000 /* these three end a parameter that names itself */
#define NESTING_MAX     100
#define VALUE_LEN_MAX   ((size_t)1024 * 1024)

typedef struct {
    const Postconf *conf;
    GString *text;
    unsigned count;
} Expansion;

GHashTable *postconf_table_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
}

void postconf_assign(GHashTable *table, const char *text)
{
    const char *equals = strchr(text, '=');

    if (equals != NULL)
        g_hash_table_insert(table, g_strstrip(g_strndup(text, (size_t)(equals - text))),
                            g_strstrip(g_strdup(equals + 1)));
}

static const char *look_up(const Postconf *conf, const char *name)
{
    const char *value = conf->overrides != NULL ? g_hash_table_lookup(conf->overrides, name) : NULL;

    if (value == NULL)
        value = g_hash_table_lookup(conf->main_cf, name);
    return value != NULL ? value : "";
}

/* `*text` is at a brace or parenthesis. Gives what it encloses, and moves past the closing one. */
static char *take_group(const char **text)
{
    const char *pair = **text == '{' ? "{}" : "()";
    const char *start = *text + 1;
    const char *end = start;

    for (int depth = 1; *end != '\0'; end++) {
        depth += (*end == pair[0]) - (*end == pair[1]);
        if (depth == 0)
            break;
    }
    *text = end + (*end != '\0');
    return g_strndup(start, (size_t)(end - start));
}

static char *take_span(const char **text, size_t len)
{
    *text += len;
    return g_strndup(*text - len, len);
}

static void expand(Expansion *expansion, const char *text, unsigned depth);

/* Takes "{text}" and the blanks after it, and gives the expanded text. */
static char *take_operand(Expansion *expansion, const char **text, unsigned depth)
{
    g_autofree char *operand = **text == '{' ? take_group(text) : g_strdup("");
    size_t start = expansion->text->len;

    *text += strspn(*text, " ");
    expand(expansion, operand, depth);

    char *value = g_strdup(expansion->text->str + start);

    g_string_truncate(expansion->text, start);
    return value;
}

/* Takes "{a} == {b}", or another relation such as "<level". Numbers compare by their value. */
static bool take_relation(Expansion *expansion, const char **text, unsigned depth)
{
    g_autofree char *left = take_operand(expansion, text, depth);
    g_autofree char *relation = take_span(text, strcspn(*text, "{"));
    g_autofree char *right = take_operand(expansion, text, depth);
    int order = strverscmp(left, right);

    if (*relation == '!')
        return order != 0;
    return strchr(relation, order == 0 ? '=' : order < 0 ? '<' : '>') != NULL;
}

/* `reference` is name, name?value, name:value or name?{value}:{value}, or has a relation. */
static void expand_reference(Expansion *expansion, const char *reference, unsigned depth)
{
    reference += strspn(reference, " ");

    g_autofree char *name = take_span(&reference, strspn(reference, NAME_CHARACTERS));
    const char *value = look_up(expansion->conf, name);
    bool holds = *reference == '{' ? take_relation(expansion, &reference, depth) : *value != '\0';

    reference += strspn(reference, " ");
    if (*reference == '\0')
        expand(expansion, value, depth);
    while (*reference == '?' || *reference == ':') {
        bool chosen = (*reference == '?') == holds;

        reference += 1 + strspn(reference + 1, " ");

        g_autofree char *branch =
            *reference == '{' ? take_group(&reference) : take_span(&reference, strlen(reference));

        if (chosen)
            expand(expansion, branch, depth);
        reference += strspn(reference, " ");
    }
}

static void expand(Expansion *expansion, const char *text, unsigned depth)
{
    while (*text != '\0' && expansion->text->len < VALUE_LEN_MAX) {
        if (*text != '$' || text[1] == '$') {
            g_string_append_c(expansion->text, *text);
            text += *text == '$' ? 2 : 1;
            continue;
        }
        if (depth == NESTING_MAX || ++expansion->count > EXPANSIONS_MAX)
            return;
        text++;

        g_autofree char *reference = *text == '{' || *text == '('
            ? take_group(&text)
            : take_span(&text, strspn(text, NAME_CHARACTERS));

        expand_reference(expansion, reference, depth + 1);
    }
}

char *postconf_expand(const Postconf *conf, const char *text)
{
    Expansion expansion = {conf, g_string_new(NULL), 0};

    expand(&expansion, text, 0);
    return g_strstrip(g_string_free(expansion.text, false));
}

char *postconf_get(const Postconf *conf, const char *name)
{
    return postconf_expand(conf, look_up(conf, name));
}

/* Separators between braces do not end a word, as in inline:{ a=b, c=d }. */
static size_t word_length(const char *text, const char *separators)
{
    size_t len = 0;

    for (int depth = 0; text[len] != '\0' && (depth > 0 || strchr(separators, text[len]) == NULL);
         len++)
        depth += (text[len] == '{') - (text[len] == '}' && depth > 0);
    return len;
}

GPtrArray *postconf_split(const char *text, const char *separators)
{
    GPtrArray *words = g_ptr_array_new_with_free_func(g_free);

    for (text += strspn(text, separators); *text != '\0'; text += strspn(text, separators))
        g_ptr_array_add(words,
                        *text == '{' ? g_strstrip(take_group(&text))
                                     : take_span(&text, word_length(text, separators)));
    return words;
}

GPtrArray *postconf_list(const Postconf *conf, const char *name)
{
    g_autofree char *value = postconf_get(conf, name);

    return postconf_split(value, LIST_SEPARATORS);
}

bool postconf_is_set(const Postconf *conf, const char *name)
{
    g_autofree char *value = postconf_get(conf, name);

    return *value != '\0';
}

bool postconf_has_word(const Postconf *conf, const char *name, const char *word)
{
    g_autoptr(GPtrArray) list = postconf_list(conf, name);

    for (size_t i = 0; i < list->len; i++)
        if (g_ascii_strcasecmp(list->pdata[i], word) == 0)
            return true;
    return false;
}
