/*
 * Parsing an unstructured field, RFC 2047. As mail clients do, this accepts encoded words anywhere.
 */
#include "smime/mime/lines.h"
#include "smime/mime/unstructured_private.h"

static GString *without_controls(Slice value)
{
    GString *clean = g_string_sized_new(value.len);

    for (size_t i = 0; i < value.len; i++)
        if (value.data[i] != '\r' || (i + 1 < value.len && value.data[i + 1] == '\n'))
            g_string_append_c(clean, value.data[i] != 0 ? (char)value.data[i] : ' ');
    return clean;
}

/* The first encoded word in `text`; its `raw` is empty, and at the end, if there is none. */
static UnstructuredToken find_word(const char *text)
{
    for (const char *start = text; (start = strstr(start, "=?")) != NULL; start++) {
        const char *mark = start + 2 + strcspn(start + 2, "? \t\r\n");

        if (g_ascii_strncasecmp(mark, "?b?", 3) != 0 && g_ascii_strncasecmp(mark, "?q?", 3) != 0)
            continue;

        const char *end = strstr(mark + 3, "?=");

        if (end == NULL)
            break;
        /* A language may follow the charset: RFC 2231 section 5. */
        return (UnstructuredToken){.kind = UNSTRUCTURED_ENCODED_WORD,
                                   .raw = SLICE(start, (size_t)(end + 2 - start)),
                                   .charset =
                                       g_ascii_strdown(start + 2, (gssize)strcspn(start + 2, "*?")),
                                   .encoded_text = SLICE(mark + 3, (size_t)(end - mark - 3)),
                                   .base64 = g_ascii_tolower(mark[1]) == 'b'};
    }
    return (UnstructuredToken){.raw = SLICE(strchr(text, '\0'), 0)};
}

static void add_octet(UnstructuredText *text, uint8_t octet, bool after_fold)
{
    OctetState state = {.token = text->tokens->len, .after_fold = after_fold};

    g_string_append_c(text->octets, (char)octet);
    g_array_append_val(text->states, state);
}

static void add_unfolded(UnstructuredText *text, Slice raw)
{
    for (size_t i = 0; i < raw.len; i++)
        if (raw.data[i] != '\r' && raw.data[i] != '\n')
            add_octet(text, raw.data[i], i > 0 && raw.data[i - 1] == '\n');
}

uint8_t unstructured_take_q(Slice *encoded_text)
{
    if (encoded_text->len > 2 && slice_starts_with(*encoded_text, SLICE_LITERAL("\r\n")))
        *encoded_text = slice_skip(*encoded_text, 2);

    const char *next = (const char *)encoded_text->data;
    bool is_hex = encoded_text->len >= 3 && next[0] == '=' && g_ascii_isxdigit(next[1])
        && g_ascii_isxdigit(next[2]);

    *encoded_text = slice_skip(*encoded_text, is_hex ? 3 : 1);
    if (is_hex)
        return (uint8_t)(g_ascii_xdigit_value(next[1]) * 16 + g_ascii_xdigit_value(next[2]));
    return *next == '_' ? ' ' : (uint8_t)*next;
}

static GString *decode_word(const UnstructuredToken *word)
{
    GString *octets = g_string_new(NULL);
    Slice rest = word->encoded_text;

    if (word->base64) {
        g_string_append_len(octets, (const char *)rest.data, (gssize)rest.len);
        g_string_append(octets, "=="); /* the padding may be missing */
        g_base64_decode_inplace(octets->str, &rest.len);
        return g_string_truncate(octets, rest.len);
    }
    while (rest.len > 0)
        g_string_append_c(octets, (char)unstructured_take_q(&rest));
    return octets;
}

static void add_decoded(UnstructuredText *text, UnstructuredToken *word)
{
    g_autoptr(GString) octets = decode_word(word);
    size_t len = 0;
    g_autofree char *utf8 =
        g_str_has_suffix(word->charset, "utf-7") || g_str_has_suffix(word->charset, "utf7")
        ? g_convert(octets->str, (gssize)octets->len, "UTF-8", "UTF-7", NULL, &len, NULL)
        : NULL;
    Slice decoded = utf8 != NULL ? SLICE(utf8, len) : SLICE(octets->str, octets->len);

    word->from_utf7 = utf8 != NULL;
    for (size_t i = 0; i < decoded.len; i++)
        add_octet(text, decoded.data[i], false);
}

static void add_token(UnstructuredText *text, UnstructuredToken token)
{
    if (token.raw.len == 0)
        return;
    token.start = text->octets->len;
    if (token.kind == UNSTRUCTURED_TEXT)
        add_unfolded(text, token.raw);
    else if (token.kind == UNSTRUCTURED_ENCODED_WORD)
        add_decoded(text, &token);
    token.end = text->octets->len;
    g_array_append_val(text->tokens, token);
}

static void add_tokens(UnstructuredText *text)
{
    const char *rest = text->value->str + strspn(text->value->str, " \t\r\n");

    add_token(
        text,
        (UnstructuredToken){.kind = UNSTRUCTURED_SEPARATOR,
                            .raw = SLICE(text->value->str, (size_t)(rest - text->value->str))});
    while (*rest != '\0') {
        UnstructuredToken word = find_word(rest);
        Slice before = SLICE(rest, (size_t)((const char *)word.raw.data - rest));
        bool separates = word.raw.len > 0 && lines_are_blank(before);

        add_token(
            text,
            (UnstructuredToken){.kind = separates ? UNSTRUCTURED_SEPARATOR : UNSTRUCTURED_TEXT,
                                .raw = before});
        add_token(text, word);
        rest += before.len + word.raw.len;
    }
}

static Slice octets_of(const UnstructuredText *text, const UnstructuredToken *token)
{
    return SLICE(text->octets->str + token->start, token->end - token->start);
}

static bool starts_with_byte_order_mark(Slice octets)
{
    return slice_starts_with(octets, SLICE_LITERAL("\xff\xfe"))
        || slice_starts_with(octets, SLICE_LITERAL("\xfe\xff"))
        || slice_starts_with(octets, SLICE_LITERAL("\0\0\xfe\xff"));
}

/* The index of the last word that is decoded together with the token at `index`. */
static size_t join_words(UnstructuredText *text, size_t index)
{
    for (size_t i = index + 1; i < text->tokens->len; i++) {
        UnstructuredToken *word = unstructured_token(text, index);
        const UnstructuredToken *next = unstructured_token(text, i);

        if (word->charset != NULL && next->kind == UNSTRUCTURED_SEPARATOR)
            continue;
        if (word->charset == NULL || g_strcmp0(word->charset, next->charset) != 0 || word->from_utf7
            || starts_with_byte_order_mark(octets_of(text, next)))
            break;
        word->continued = true;
        index = i;
    }
    return index;
}

/* Of the charsets that occur without a label, only ISO-2022-JP identifies itself. */
static const char *charset_of(const UnstructuredText *text, const UnstructuredToken *token)
{
    if (token->kind == UNSTRUCTURED_ENCODED_WORD)
        return token->from_utf7 ? NULL : token->charset;
    return slice_find(octets_of(text, token), SLICE_LITERAL("\x1b$"), NULL) ? "iso-2022-jp-2"
                                                                            : NULL;
}

static void add_characters(UnstructuredText *text, InvalidTextMode invalid)
{
    for (size_t i = 0; i < text->tokens->len; i++) {
        const UnstructuredToken *first = unstructured_token(text, i);
        unsigned count = text->characters->len;

        i = join_words(text, i);

        Slice octets = SLICE(text->octets->str, unstructured_token(text, i)->end);

        if (characters_decode(text->characters, octets, first->start, charset_of(text, first)))
            continue;
        text->mislabelled = true;
        if (invalid == INVALID_AS_ASCII)
            characters_decode(g_array_set_size(text->characters, count), octets, first->start,
                              NULL);
    }
}

static void clear_token(void *token)
{
    g_free(((UnstructuredToken *)token)->charset);
}

UnstructuredText *unstructured_parse(const Field *field, InvalidTextMode invalid)
{
    UnstructuredText *text = g_new(UnstructuredText, 1);

    *text = (UnstructuredText){.value = without_controls(field->value),
                               .tokens = g_array_new(false, false, sizeof(UnstructuredToken)),
                               .octets = g_string_new(NULL),
                               .states = g_array_new(false, false, sizeof(OctetState)),
                               .characters = g_array_new(false, false, sizeof(DecodedCharacter))};
    g_array_set_clear_func(text->tokens, clear_token);
    add_tokens(text);
    add_characters(text, invalid);
    for (size_t i = 0; i < text->characters->len; i++) {
        const DecodedCharacter *character = &g_array_index(text->characters, DecodedCharacter, i);

        for (size_t octet = character->start; octet < character->end; octet++)
            unstructured_state(text, octet)->in_character = true;
    }
    return text;
}

void unstructured_free(UnstructuredText *text)
{
    if (text == NULL)
        return;
    g_string_free(text->value, true);
    g_array_unref(text->tokens);
    g_string_free(text->octets, true);
    g_array_unref(text->states);
    g_array_unref(text->characters);
    g_free(text);
}

static bool starts_escape(const UnstructuredText *text, size_t octet)
{
    return octet < text->octets->len && text->octets->str[octet] == '\033'
        && !unstructured_state(text, octet)->in_character;
}

/* The WHATWG decoder for ISO-2022-JP shows U+FFFD for two escape sequences with nothing between. */
static void remove_redundant_escape(UnstructuredText *text, size_t next)
{
    const size_t escape_len = strlen("\033(B");
    size_t end = next;

    while (next < text->octets->len && unstructured_state(text, next)->removed)
        next++;
    if (!starts_escape(text, next))
        return;
    while (end > 0 && unstructured_state(text, end - 1)->removed)
        end--;
    if (end < escape_len || !starts_escape(text, end - escape_len)
        || text->octets->str[end - 2] != '('
        || unstructured_state(text, end - 1)->token != unstructured_state(text, next)->token)
        return;
    for (size_t octet = end - escape_len; octet < end; octet++)
        unstructured_state(text, octet)->removed = true;
}

void unstructured_remove(UnstructuredText *text, const DecodedCharacter *character)
{
    for (size_t octet = character->start; octet < character->end; octet++)
        unstructured_state(text, octet)->removed = true;
    remove_redundant_escape(text, character->end);
}
