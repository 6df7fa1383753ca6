/* Selecting records by address, domain or fingerprint. */
#include "admin/selection.h"

#include "store/owner.h"

#define PREFIX_LEN_MIN 4

typedef struct {
    const char *text;
    char *prefix; /* one of these two is set */
    char *owner;
    bool wildcard;
    size_t matched;
} Selector;

struct Selection {
    Selector *words;
    size_t count;
};

/* Other programs print fingerprints in capitals, with colons or spaces. NULL if it is none. */
static char *read_prefix(const char *text)
{
    g_autoptr(GString) digits = g_string_new(NULL);

    for (; *text != '\0'; text++) {
        if (g_ascii_isxdigit(*text))
            g_string_append_c(digits, g_ascii_tolower(*text));
        else if (*text != ':' && *text != ' ')
            return NULL;
    }
    return g_strdup(digits->str);
}

static bool read_word(const char *text, Selector *word, GError **error)
{
    g_autoptr(GError) cause = NULL;

    *word = (Selector){
        .text = text, .prefix = read_prefix(text), .wildcard = g_str_has_prefix(text, "*@")};
    if (word->prefix != NULL)
        return strlen(word->prefix) >= PREFIX_LEN_MIN
            || fail(error, ERROR_USAGE, "\"%s\" is too short; give at least %d hex digits", text,
                    PREFIX_LEN_MIN);
    word->owner = owner_parse(text, &cause);
    return word->owner != NULL
        || fail(error, ERROR_USAGE, "\"%s\" is no address, domain or fingerprint: %s", text,
                cause->message);
}

Selection *selection_new(char *const *words, size_t count, GError **error)
{
    g_autoptr(Selection) selection = g_new(Selection, 1);

    *selection = (Selection){g_new0(Selector, count), count};
    for (size_t i = 0; i < count; i++)
        if (!read_word(words[i], &selection->words[i], error))
            return NULL;
    return g_steal_pointer(&selection);
}

void selection_free(Selection *selection)
{
    for (size_t i = 0; i < selection->count; i++) {
        g_free(selection->words[i].prefix);
        g_free(selection->words[i].owner);
    }
    g_free(selection->words);
    g_free(selection);
}

const char *selection_owner(const Selection *selection)
{
    return selection->count == 1 && !selection->words[0].wildcard ? selection->words[0].owner
                                                                  : NULL;
}

static bool matches(const Selector *word, const char *id, char *const *owners, size_t count)
{
    if (word->prefix != NULL)
        return g_str_has_prefix(id, word->prefix);
    for (size_t i = 0; i < count; i++)
        if (word->wildcard ? g_str_has_suffix(owners[i], word->owner)
                           : strcmp(owners[i], word->owner) == 0)
            return true;
    return false;
}

bool selection_matches(Selection *selection, const char *id, char *const *owners, size_t count)
{
    bool matched = selection->count == 0;

    for (size_t i = 0; i < selection->count; i++) {
        if (matches(&selection->words[i], id, owners, count)) {
            selection->words[i].matched++;
            matched = true;
        }
    }
    return matched;
}

bool selection_check(const Selection *selection, const char *noun, GError **error)
{
    for (size_t i = 0; i < selection->count; i++) {
        const Selector *word = &selection->words[i];

        if (word->matched == 0 && word->owner != NULL && owner_is_domain(word->owner)
            && !word->wildcard)
            return fail(error, ERROR_NOT_FOUND,
                        "no %s is bound to the domain %s; '*%s' selects its addresses too", noun,
                        word->owner + 1, word->owner);
        if (word->matched == 0)
            return fail(error, ERROR_NOT_FOUND, "no %s matches %s", noun, word->text);
        if (word->matched > 1 && word->prefix != NULL)
            return fail(error, ERROR_USAGE, "more than one %s starts with %s; give more digits",
                        noun, word->text);
    }
    return true;
}
