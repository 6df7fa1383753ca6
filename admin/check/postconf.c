/* Expanding and splitting Postfix's parameters. */
#include "admin/check/postconf.h"

#include <string.h>

#define NAME_CHARACTERS G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "_"
#define EXPANSIONS_MAX  1000 /* ends a parameter that names itself */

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

/* What name, name?value, name:value or name?{value}:{value} stands for, still unexpanded. */
static char *resolve(const Postconf *conf, const char *reference)
{
    g_autofree char *name = take_span(&reference, strspn(reference, NAME_CHARACTERS));
    const char *value = look_up(conf, name);

    if (*reference == '\0')
        return g_strdup(value);
    while (*reference == '?' || *reference == ':') {
        bool chosen = (*reference == '?') == (*value != '\0');

        reference += 1 + strspn(reference + 1, " ");

        g_autofree char *branch =
            *reference == '{' ? take_group(&reference) : take_span(&reference, strlen(reference));

        if (chosen)
            return g_steal_pointer(&branch);
        reference += strspn(reference, " ");
    }
    return g_strdup("");
}

char *postconf_get(const Postconf *conf, const char *name)
{
    GString *text = g_string_new(look_up(conf, name));

    for (unsigned i = 0; i < EXPANSIONS_MAX && strchr(text->str, '$') != NULL; i++) {
        const char *dollar = strchr(text->str, '$');
        const char *end = dollar + 1;
        g_autofree char *reference = *end == '{' || *end == '('
            ? take_group(&end)
            : take_span(&end, strspn(end, NAME_CHARACTERS));
        g_autofree char *value = resolve(conf, reference);
        gssize place = dollar - text->str;

        g_string_erase(text, place, end - dollar);
        g_string_insert(text, place, value);
    }
    return g_string_free(text, false);
}

GPtrArray *postconf_split(const char *text, const char *separators)
{
    GPtrArray *words = g_ptr_array_new_with_free_func(g_free);

    for (text += strspn(text, separators); *text != '\0'; text += strspn(text, separators))
        g_ptr_array_add(words,
                        *text == '{' ? g_strstrip(take_group(&text))
                                     : take_span(&text, strcspn(text, separators)));
    return words;
}
