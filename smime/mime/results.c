/* Finding forged results, RFC 8601 sections 2.2 and 5. What is unclear counts as forged. */
#include "smime/mime/results.h"

#include "smime/mime/encoded_words.h"

/*
 * Takes from `*rest` all up to a semicolon that is outside comments and quoted strings. `bare`
 * gets it with a space for each comment. False if a quote or a parenthesis has no partner.
 */
static bool take_clause(const char **rest, GString *bare)
{
    size_t depth = 0;
    bool quoted = false;
    const char *p = *rest;

    for (; *p != '\0' && (*p != ';' || quoted || depth > 0); p++) {
        bool in_comment = depth > 0;

        if (*p == '\\' && p[1] != '\0' && (quoted || in_comment))
            p++;
        else if (*p == '"' && !in_comment)
            quoted = !quoted;
        else if (*p == '(' && !quoted)
            depth++;
        else if (*p == ')' && !quoted && depth-- == 0)
            return false;
        if (!in_comment)
            g_string_append_c(bare, depth > 0 ? ' ' : *p);
    }
    *rest = p;
    return !quoted && depth == 0;
}

/* The method's name, and then what may follow it. Careless readers find it anywhere. */
static bool mentions_smime(const char *text)
{
    while ((text = strcasestr(text, "smime")) != NULL) {
        text += strlen("smime");
        text += strspn(text, " \t\v\f");
        if (*text != '\0' && strchr("=/(", *text) != NULL)
            return true;
    }
    return false;
}

static size_t name_length(const char *name, size_t len)
{
    return len > 0 && name[len - 1] == '.' ? len - 1 : len;
}

/* True only for a clear authserv-id, with or without a version, that is not ours. */
static bool is_foreign(const char *text, const char *authserv_id)
{
    g_autoptr(GString) head = g_string_new(NULL);

    if (!take_clause(&text, head))
        return false;

    const char *name = head->str + strspn(head->str, " \t\"");
    size_t len = 0;

    while (g_ascii_isalnum(name[len]) || (name[len] != '\0' && strchr("-._", name[len]) != NULL))
        len++;
    if (len == 0 || name[len + strspn(name + len, " \t\"0123456789")] != '\0')
        return false;
    len = name_length(name, len);
    return len != name_length(authserv_id, strlen(authserv_id))
        || g_ascii_strncasecmp(name, authserv_id, len) != 0;
}

/* NULL unless the authserv-id and at least one result remain. */
static char *other_results(const char *text)
{
    g_autoptr(GString) kept = g_string_new(NULL);
    size_t count = 0;

    while (*text != '\0') {
        g_autoptr(GString) bare = g_string_new(NULL);
        const char *start = text;

        if (!take_clause(&text, bare))
            break;

        g_autofree char *clause = g_strstrip(g_strndup(start, (size_t)(text - start)));
        bool forged = mentions_smime(bare->str);

        text += *text == ';';
        if (forged && count == 0)
            return NULL;
        if (!forged && *clause != '\0')
            g_string_append_printf(kept, "%s%s", count++ > 0 ? "; " : "",
                                   mentions_smime(clause) ? g_strstrip(bare->str) : clause);
    }
    return count > 1 && !mentions_smime(kept->str) ? g_strdup(kept->str) : NULL;
}

/* Encoded words have no place here, but many libraries decode them in any field. */
static bool hides_smime(const Field *field)
{
    if (!slice_find(field->value, SLICE_LITERAL("=?"), NULL))
        return false;

    g_autofree char *decoded = encoded_words_decode(field);

    return mentions_smime(decoded);
}

Field *results_without_smime(const Field *field, const char *authserv_id)
{
    g_autofree char *text = field_unfold(field);

    if ((!mentions_smime(text) && !hides_smime(field)) || is_foreign(text, authserv_id))
        return field_ref(field);

    g_autofree char *others = other_results(text);
    g_autoptr(Field) rest = others != NULL ? field_new_text(field->name, others) : NULL;

    return rest != NULL && !hides_smime(rest) ? g_steal_pointer(&rest) : NULL;
}
