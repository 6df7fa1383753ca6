/*
 * Stopping Authentication-Results spoofing, RFC 8601 sections 2.2 and 5. What is unclear counts as
 * forged.
 */
#include "smime/mime/results.h"

#include "smime/mime/encoded_words.h"
#include "smime/mime/tokens.h"

/* A comment becomes a space. A quoted string keeps its quotes and loses its backslashes. */
static void append_without_comment(GString *uncommented, Token token)
{
    const char *quote = token.kind == TOKEN_QUOTED ? "\"" : "";

    if (token.kind == TOKEN_COMMENT) {
        g_string_append_c(uncommented, ' ');
        return;
    }
    token_append_value(token, g_string_append(uncommented, quote));
    g_string_append(uncommented, quote);
}

/*
 * Removes from `rest` the text up to and including the next semicolon outside comments and quoted
 * strings. `clause` gets it without the semicolon, and `uncommented` also without comments. False
 * if a quote or a parenthesis is unbalanced.
 */
static bool take_clause(Slice *rest, Slice *clause, GString *uncommented)
{
    *clause = slice_head(*rest, 0);
    for (Token token;
         (token = token_take(rest)).kind != TOKEN_END && !token_is_special(token, ';');) {
        if (token.unclosed || token_is_special(token, ')'))
            return false;
        clause->len += token.text.len;
        append_without_comment(uncommented, token);
    }
    return true;
}

/* Finds the method's name even in comments and quoted strings, as a careless parser would. */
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

/* True only for a well-formed authserv-id, with or without a version, that is not the local one. */
static bool has_other_authserv_id(Slice text, const char *authserv_id)
{
    g_autoptr(GString) head = g_string_new(NULL);
    Slice clause;

    if (!take_clause(&text, &clause, head))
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
static char *other_results(Slice text)
{
    g_autoptr(GString) kept = g_string_new(NULL);
    size_t count = 0;

    while (text.len > 0) {
        g_autoptr(GString) uncommented = g_string_new(NULL);
        Slice raw;

        if (!take_clause(&text, &raw, uncommented))
            break;

        g_autofree char *clause = g_strstrip(slice_to_string(raw));
        bool forged = mentions_smime(uncommented->str);

        if (forged && count == 0)
            return NULL;
        if (!forged && *clause != '\0')
            g_string_append_printf(kept, "%s%s", count++ > 0 ? "; " : "",
                                   mentions_smime(clause) ? g_strstrip(uncommented->str) : clause);
    }
    return count > 1 && !mentions_smime(kept->str) ? g_strdup(kept->str) : NULL;
}

/* Encoded words have no place here, but many libraries decode them in any field. */
static bool has_encoded_smime(const Field *field)
{
    if (!slice_find(field->value, SLICE_LITERAL("=?"), NULL))
        return false;

    g_autofree char *decoded = encoded_words_decode(field);

    return mentions_smime(decoded);
}

Field *results_without_smime(const Field *field, const char *authserv_id)
{
    g_autofree char *text = field_unfold(field);

    if ((!mentions_smime(text) && !has_encoded_smime(field))
        || has_other_authserv_id(slice_of_string(text), authserv_id))
        return field_ref(field);

    g_autofree char *others = other_results(slice_of_string(text));
    g_autoptr(Field) rest = others != NULL ? field_new_text(field->name, others) : NULL;

    return rest != NULL && !has_encoded_smime(rest) ? g_steal_pointer(&rest) : NULL;
}
