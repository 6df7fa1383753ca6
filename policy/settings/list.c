/* Splitting lists, with support for those notations of other formats that are unambiguous. */
#include "policy/settings/list.h"

#include <string.h>

#define PLAIN_SEPARATORS LIST_SEPARATORS "\t\r\n"

static char **split_and_unquote(const char *text, const char *separators)
{
    char **items = lines_split(text, separators);

    for (char **item = items; *item != NULL; item++)
        if (strlen(*item) > 2)
            lines_unquote(*item);
    return items;
}

/* True if the first character is a bracket that the last one closes. */
static bool is_bracketed(const char *text)
{
    static const char brackets[] = "[]{}()";
    const char *pair = *text != '\0' && strchr("[{(", *text) ? strchr(brackets, *text) : NULL;
    size_t depth = 0;

    for (const char *p = text; pair != NULL && *p != '\0'; p++) {
        depth += *p == pair[0];
        if (*p == pair[1] && --depth == 0)
            return p[1] == '\0';
    }
    return false;
}

/* The brackets of an address literal are part of a mail domain: RFC 5321 section 4.1.3. */
static char *without_brackets(const char *text)
{
    g_autofree char *inner = is_bracketed(text) ? g_strndup(text + 1, strlen(text) - 2) : NULL;

    if (inner == NULL || g_hostname_is_ip_address(inner)
        || g_ascii_strncasecmp(inner, "IPv6:", strlen("IPv6:")) == 0)
        return g_strdup(text);
    return g_steal_pointer(&inner);
}

/*
 * True if each looks like a complete item. That is not so for the words of a comment after a ';',
 * or for the halves of a "pattern=partner" that has a ';' in its pattern.
 */
static bool are_whole_items(char **items, const char *text)
{
    for (; *items != NULL; items++)
        if (strpbrk(*items, strchr(text, '=') != NULL ? "=" : ".:") == NULL)
            return false;
    return true;
}

char **list_split(const char *text)
{
    g_autofree char *inner = without_brackets(text);
    g_auto(GStrv) items = split_and_unquote(inner, PLAIN_SEPARATORS ";|");

    /* In "a.example ; b.example", the second may be commented out. */
    if (strstr(inner, " ;") == NULL && are_whole_items(items, inner))
        return g_steal_pointer(&items);
    return split_and_unquote(inner, PLAIN_SEPARATORS);
}

char **list_split_map_line(const char *text)
{
    return split_and_unquote(text, LIST_SEPARATORS);
}
