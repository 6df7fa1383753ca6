/* Writing an unstructured field from which characters were removed. RFC 2047. */
#include "smime/mime/lines.h"
#include "smime/mime/unstructured_private.h"

typedef struct {
    const UnstructuredText *text;
    GString *value;
    size_t word_end; /* in `value`, of the last encoded word; 0 before the first */
    Slice separator; /* to put before the next encoded word, if it directly follows that one */
} UnstructuredWriter;

static void append(GString *out, Slice text)
{
    g_string_append_len(out, (const char *)text.data, (gssize)text.len);
}

static void append_remaining(GString *out, const UnstructuredText *text,
                             const UnstructuredToken *token)
{
    for (size_t i = token->start; i < token->end; i++) {
        const OctetState *state = unstructured_state(text, i);

        if (!state->removed)
            g_string_append_c(g_string_append(out, state->after_fold ? "\r\n" : ""),
                              text->octets->str[i]);
    }
}

static void append_q(GString *out, Slice octets)
{
    for (size_t i = 0; i < octets.len; i++) {
        if (g_ascii_isalnum(octets.data[i]) || octets.data[i] == ' ')
            g_string_append_c(out, octets.data[i] == ' ' ? '_' : (char)octets.data[i]);
        else
            g_string_append_printf(out, "=%02X", octets.data[i]);
    }
}

/* Each octet keeps its spelling, but for a stray "=" or "?", which could join its new neighbour. */
static void append_remaining_q(GString *out, const UnstructuredText *text,
                               const UnstructuredToken *word)
{
    Slice rest = word->encoded_text;

    for (size_t i = word->start; i < word->end; i++) {
        Slice from = rest;
        uint8_t octet = unstructured_take_q(&rest);

        if (unstructured_state(text, i)->removed)
            continue;
        if (octet == '=' || octet == '?')
            append_q(out, SLICE(&octet, 1));
        else
            append(out, slice_head(from, from.len - rest.len));
    }
}

static void append_encoded_text(GString *out, const UnstructuredText *text,
                                const UnstructuredToken *word)
{
    if (!word->base64 && !word->from_utf7) {
        append_remaining_q(out, text, word);
        return;
    }

    g_autoptr(GString) kept = g_string_new(NULL);

    append_remaining(kept, text, word);

    size_t len = 0;
    g_autofree char *utf7 = word->from_utf7
        ? g_convert(kept->str, (gssize)kept->len, "UTF-7", "UTF-8", NULL, &len, NULL)
        : NULL;
    Slice octets = utf7 != NULL ? SLICE(utf7, len) : SLICE(kept->str, kept->len);
    g_autofree char *base64 = word->base64 ? g_base64_encode(octets.data, octets.len) : NULL;

    if (base64 != NULL)
        g_string_append(out, base64);
    else
        append_q(out, octets);
}

/* Blanks that are now between two encoded words would not be displayed: section 6.2. */
static void separate_words(UnstructuredWriter *writer)
{
    Slice between = slice_skip(SLICE(writer->value->str, writer->value->len), writer->word_end);

    if (writer->word_end == 0 || !lines_are_blank(between))
        return;
    if (between.len > 0) {
        g_autoptr(GString) blanks =
            g_string_new_len((const char *)between.data, (gssize)between.len);

        g_string_replace(blanks, "\r\n", "", 0);
        g_string_append(writer->value, "=?UTF-8?Q?");
        append_q(writer->value, SLICE(blanks->str, blanks->len));
        g_string_append(writer->value, "?=");
    }
    append(writer->value, writer->separator.len > 0 ? writer->separator : SLICE_LITERAL(" "));
}

static void write_word(UnstructuredWriter *writer, const UnstructuredToken *word)
{
    bool changed = false;
    bool needed = false;

    /* A byte-order mark or an escape sequence matters only to text that follows it. */
    for (size_t i = word->start; i < word->end; i++) {
        const OctetState *state = unstructured_state(writer->text, i);

        changed |= state->removed;
        needed |= !state->removed && (state->in_character || word->continued);
    }
    if (changed && !needed)
        return;
    separate_words(writer);
    if (changed) {
        append(writer->value,
               slice_head(word->raw, (size_t)(word->encoded_text.data - word->raw.data)));
        append_encoded_text(writer->value, writer->text, word);
        g_string_append(writer->value, "?=");
    } else {
        append(writer->value, word->raw);
    }
    writer->word_end = writer->value->len;
    writer->separator = SLICE_NONE;
}

/* A line of only white space is obsolete (RFC 5322 section 4.2), so it joins the one above. */
static Field *without_blank_lines(const char *name, Slice rest)
{
    g_autoptr(GString) value = g_string_new(NULL);

    if (lines_are_blank(rest))
        return field_new_text(name, "");
    append(value, slice_chomp(slice_take_line(&rest)));
    while (rest.len > 0) {
        Slice line = slice_chomp(slice_take_line(&rest));

        append(g_string_append(value, lines_are_blank(line) ? "" : "\r\n"), line);
    }
    return field_new(name, SLICE(value->str, value->len));
}

Field *unstructured_write(const UnstructuredText *text, const char *name)
{
    g_autoptr(GString) value = g_string_new(NULL);
    UnstructuredWriter writer = {.text = text, .value = value};

    for (size_t i = 0; i < text->tokens->len; i++) {
        const UnstructuredToken *token = unstructured_token(text, i);

        if (token->kind == UNSTRUCTURED_TEXT)
            append_remaining(value, text, token);
        else if (token->kind == UNSTRUCTURED_ENCODED_WORD)
            write_word(&writer, token);
        else if (i == 0)
            append(value, token->raw);
        else if (!slice_find(writer.separator, SLICE_LITERAL("\n"), NULL)) /* a fold is kept */
            writer.separator = token->raw;
    }
    return without_blank_lines(name, SLICE(value->str, value->len));
}
