/*
 * Subject tags, matched on the text that RFC 2047 decoding gives. All else in the field keeps its
 * octets, since its charset may be unknown.
 */
#include "smime/mime/subject.h"

#include "smime/mime/encoded_words.h"
#include "smime/mime/lines.h"
#include "smime/mime/unstructured_private.h"

#define SOFT_HYPHEN      0xad
#define ENCODED_LINE_MAX 76 /* RFC 2047 section 2 */

/*
 * A character as it is displayed: case is folded, invisible characters are left out, and a run of
 * blanks is one. This stops a sender from spoofing a tag with zero-width characters.
 */
typedef struct {
    gunichar folded;
    size_t offset; /* among the characters that are kept */
} VisibleCharacter;

static VisibleCharacter *visible_at(const GArray *visibles, size_t index)
{
    return &g_array_index(visibles, VisibleCharacter, index);
}

static void add_visible(GArray *visibles, gunichar c, size_t offset)
{
    VisibleCharacter visible = {g_unichar_isspace(c) ? ' ' : g_unichar_tolower(c), offset};

    if (visible.folded == ' '
            ? visibles->len > 0 && visible_at(visibles, visibles->len - 1)->folded != ' '
            : !g_unichar_iszerowidth(c) && !g_unichar_iscntrl(c) && c != SOFT_HYPHEN)
        g_array_append_val(visibles, visible);
}

static bool ends_with(const GArray *visibles, const GArray *suffix)
{
    if (suffix->len == 0 || visibles->len < suffix->len)
        return false;
    for (size_t i = 1; i <= suffix->len; i++)
        if (visible_at(visibles, visibles->len - i)->folded
            != visible_at(suffix, suffix->len - i)->folded)
            return false;
    return true;
}

typedef struct {
    UnstructuredText *text;
    GPtrArray *kept; /* of DecodedCharacter: those read so far, and not removed */
    size_t next;     /* the index of the character to read */
} TagSearch;

static DecodedCharacter *next_character(const TagSearch *search)
{
    const GArray *characters = search->text->characters;

    return search->next < characters->len
        ? &g_array_index(characters, DecodedCharacter, search->next)
        : NULL;
}

/* Other spaces do not count: in an unknown charset, 0xA0 may be half of a character. */
static bool is_blank(const DecodedCharacter *character)
{
    return character != NULL && (character->code == ' ' || character->code == '\t');
}

/*
 * Of the blanks on both sides of a tag, the one of lower rank is removed. One outside an encoded
 * word may be needed to delimit that word, and a fold to keep the line short.
 */
static int rank_blank(const UnstructuredText *text, const DecodedCharacter *blank,
                      const DecodedCharacter *tag_end)
{
    const OctetState *state = unstructured_state(text, blank->start);

    if (unstructured_token(text, state->token)->kind == UNSTRUCTURED_TEXT)
        return state->after_fold ? 3 : 2;
    return state->token == unstructured_state(text, tag_end->start)->token ? 0 : 1;
}

static void remove_kept_from(TagSearch *search, size_t offset)
{
    while (search->kept->len > offset)
        unstructured_remove(search->text,
                            g_ptr_array_steal_index(search->kept, search->kept->len - 1));
}

/* The tag is what is kept from `offset` on. A blank goes with it, unless words would then join. */
static void remove_match(TagSearch *search, size_t offset)
{
    void **kept = search->kept->pdata;
    const DecodedCharacter *before = offset > 0 ? kept[offset - 1] : NULL;
    const DecodedCharacter *after = next_character(search);
    bool takes_before = is_blank(before)
        && (after == NULL
            || (is_blank(after)
                && rank_blank(search->text, before, kept[offset])
                    < rank_blank(search->text, after, kept[search->kept->len - 1])));

    remove_kept_from(search, takes_before ? offset - 1 : offset);
    if (!takes_before && is_blank(after) && (before == NULL || is_blank(before))) {
        unstructured_remove(search->text, after);
        search->next++;
    }
}

/* A tag that forms when another is removed from within it goes too. */
static bool remove_matches(UnstructuredText *text, const char *tag)
{
    g_autoptr(GArray) pattern = g_array_new(false, false, sizeof(VisibleCharacter));
    g_autoptr(GArray) seen = g_array_new(false, false, sizeof(VisibleCharacter));
    g_autoptr(GPtrArray) kept = g_ptr_array_new();
    TagSearch search = {text, kept, 0};
    bool found = false;

    for (; *tag != '\0'; tag = g_utf8_next_char(tag))
        add_visible(pattern, g_utf8_get_char(tag), 0);
    for (DecodedCharacter *character; (character = next_character(&search)) != NULL;) {
        add_visible(seen, character->code, kept->len);
        g_ptr_array_add(kept, character);
        search.next++;
        if (!ends_with(seen, pattern))
            continue;
        found = true;
        remove_match(&search, visible_at(seen, seen->len - pattern->len)->offset);
        g_array_set_size(seen, seen->len - pattern->len);
    }
    return found;
}

/* Replaces `*subject` if it has the tag. `mislabelled` may be NULL. */
static bool remove_from_field(Field **subject, const char *tag, InvalidTextMode invalid,
                              bool *mislabelled)
{
    g_autoptr(UnstructuredText) text = unstructured_parse(*subject, invalid);

    if (mislabelled != NULL)
        *mislabelled = text->mislabelled;
    if (!remove_matches(text, tag))
        return false;

    g_autoptr(Field) old = *subject;

    *subject = unstructured_write(text, old->name);
    return true;
}

static bool may_have_encoded_word(Slice text)
{
    return slice_find(text, SLICE_LITERAL("=?"), NULL);
}

/*
 * Mail clients differ over malformed encoded words, such as one that ends within "=5B". A tag that
 * only GMime sees has no octets of its own, so the field is written again as GMime reads it.
 */
static bool remove_from_malformed(Field **subject, const char *tag)
{
    if (!may_have_encoded_word((*subject)->value))
        return false;

    g_autofree char *text = encoded_words_decode(*subject);
    g_autoptr(Field) encoded = encoded_words_encode((*subject)->name, text);

    if (!remove_from_field(&encoded, tag, INVALID_AS_LABELLED, NULL))
        return false;
    field_unref(*subject);
    *subject = g_steal_pointer(&encoded);
    return true;
}

/* Most subjects are plain ASCII, and lack the bracket that a tag starts with. */
static bool cannot_contain_tag(Slice subject, const char *tag)
{
    for (size_t i = 0; i < subject.len; i++)
        if (subject.data[i] >= 0x80 || subject.data[i] == (uint8_t)*tag)
            return false;
    return g_ascii_ispunct(*tag) && !may_have_encoded_word(subject);
}

/* NULL if the field does not have the tag. */
static Field *without_tag(const Field *subject, const char *tag)
{
    if (cannot_contain_tag(subject->value, tag))
        return NULL;

    g_autoptr(Field) rest = field_ref(subject);
    bool mislabelled;
    bool found = remove_from_field(&rest, tag, INVALID_AS_LABELLED, &mislabelled);

    if (mislabelled)
        found |= remove_from_field(&rest, tag, INVALID_AS_ASCII, NULL);
    found |= remove_from_malformed(&rest, tag);
    return found ? g_steal_pointer(&rest) : NULL;
}

static bool is_tag(const char *tag)
{
    return tag != NULL && *tag != '\0' && g_utf8_validate(tag, -1, NULL);
}

static bool remove_tag(Header *header, const char *name, const char *tag)
{
    bool found = false;

    for (size_t i = 0; is_tag(tag) && i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autoptr(Field) changed = field_is(field, name) ? without_tag(field, tag) : NULL;

        if (changed != NULL)
            header_replace_at(header, i, changed);
        found |= changed != NULL;
    }
    return found;
}

bool subject_remove_tag(Header *header, const char *tag)
{
    return remove_tag(header, "Subject", tag);
}

bool thread_topic_remove_tag(Header *header, const char *tag)
{
    return remove_tag(header, "Thread-Topic", tag);
}

static bool starts_with_encoded_word(const Field *field)
{
    g_autoptr(UnstructuredText) text = unstructured_parse(field, INVALID_AS_LABELLED);

    for (size_t i = 0; i < text->tokens->len; i++)
        if (unstructured_token(text, i)->kind != UNSTRUCTURED_SEPARATOR)
            return unstructured_token(text, i)->kind == UNSTRUCTURED_ENCODED_WORD;
    return false;
}

/* Between two encoded words a blank is displayed only if it is inside one: RFC 2047 section 6.2. */
static Field *encode_tag(const Field *subject, const char *tag)
{
    g_autoptr(Field) alone = encoded_words_encode(subject->name, tag);
    g_autofree char *spaced = g_strconcat(tag, " ", NULL);

    return may_have_encoded_word(alone->value) && starts_with_encoded_word(subject)
        ? encoded_words_encode(subject->name, spaced)
        : g_steal_pointer(&alone);
}

static bool needs_fold(const Field *prefix, Slice value)
{
    Slice line = slice_chomp(slice_take_line(&value));
    bool encoded = may_have_encoded_word(prefix->value) || may_have_encoded_word(line);

    return line.len > 0
        && prefix->raw.len + line.len >= (encoded ? ENCODED_LINE_MAX + 2 : LINE_LEN_MAX);
}

static Field *with_tag(const Field *subject, const char *tag)
{
    g_autoptr(Field) prefix = encode_tag(subject, tag);
    Slice old = subject->value;

    if (lines_are_blank(old))
        return g_steal_pointer(&prefix);

    g_autoptr(GString) value =
        g_string_new_len((const char *)prefix->value.data, (gssize)prefix->value.len);

    if (needs_fold(prefix, old))
        g_string_append(value, "\r\n");
    if (*old.data != ' ' && *old.data != '\t' && !slice_starts_with(old, SLICE_LITERAL("\r\n")))
        g_string_append_c(value, ' ');
    g_string_append_len(value, (const char *)old.data, (gssize)old.len);
    return field_new(subject->name, SLICE(value->str, value->len));
}

void subject_add_tag(Header *header, const char *tag)
{
    if (!is_tag(tag))
        return;
    if (header_find(header, "Subject") == NULL)
        header_add_text(header, "Subject", "");
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);
        g_autoptr(Field) changed = field_is(field, "Subject") ? with_tag(field, tag) : NULL;

        if (changed != NULL)
            header_replace_at(header, i, changed);
    }
}
