/*
 * Encoded words, RFC 2047. GMime decodes them. Its encoder is not used, because it leaves text that
 * looks like an encoded word unescaped.
 */
#include "smime/mime/encoded_words.h"

#include "smime/mime/charsets.h"

#include <gmime/gmime.h>

#define BASE64_CHARS   G_CSET_A_2_Z G_CSET_a_2_z G_CSET_DIGITS "+/="
#define PLAIN_WORD_MAX 900
#define WORD_BYTES     39 /* "Subject: " and the word stay within the 76 columns of section 2 */

/* The padding may be missing. */
static void append_b_as_q(GString *out, const char *base64, size_t len)
{
    g_autofree char *padded = g_strdup_printf("%.*s==", (int)len, base64);
    size_t size;
    g_autofree uint8_t *bytes = g_base64_decode(padded, &size);

    for (size_t i = 0; i < size; i++)
        g_string_append_printf(out, "=%02X", bytes[i]);
}

char *encoded_words_to_q(const char *text)
{
    GString *out = g_string_new(NULL);

    for (const char *word; (word = strstr(text, "=?")) != NULL;) {
        const char *encoding = strchrnul(word + 2, '?');
        const char *end = g_ascii_strncasecmp(encoding, "?b?", 3) == 0
            ? encoding + 3 + strspn(encoding + 3, BASE64_CHARS)
            : "";

        if (end[0] != '?' || end[1] != '=') {
            g_string_append_len(out, text, word + 2 - text);
            text = word + 2;
            continue;
        }
        g_string_append(g_string_append_len(out, text, encoding - text), "?q?");
        append_b_as_q(out, encoding + 3, strcspn(encoding + 3, "=?"));
        g_string_append(out, "?=");
        text = end + 2;
    }
    return g_string_free(g_string_append(out, text), false);
}

static char *decode_piece(const char *raw)
{
    g_autofree char *q_encoded = encoded_words_to_q(raw);

    charsets_lock(q_encoded);

    char *text = g_mime_utils_header_decode_text(NULL, q_encoded);

    charsets_unlock();
    return text;
}

/*
 * From each "=?", GMime searches all the rest for a "?=", which takes quadratic time on crafted
 * input. So the text after the last "?=", which has no encoded word, is passed in pieces that are
 * cut within each "=?".
 */
static char *decode(const char *raw)
{
    GString *text = g_string_new(NULL);
    const char *last_end = g_strrstr(raw, "?=");
    const char *tail = last_end != NULL ? last_end + 2 : raw;

    while (*raw != '\0') {
        const char *opening = strstr(tail, "=?");

        tail = opening != NULL ? opening + 1 : strchr(tail, '\0');

        g_autofree char *piece = g_strndup(raw, (size_t)(tail - raw));
        g_autofree char *decoded = decode_piece(piece);

        g_string_append(text, decoded);
        raw = tail;
    }
    return g_string_free(text, false);
}

char *encoded_words_decode(const Field *field)
{
    g_autofree char *raw = field_unfold(field);
    g_autofree char *text = decode(raw);

    return g_utf8_make_valid(text, -1);
}

/* True if field_new_text() would leave the text as it reads. */
static bool is_plain(const char *text)
{
    size_t word = 0;

    for (const char *c = text; *c != '\0'; c++) {
        word = *c == ' ' ? 0 : word + 1;
        if (!g_ascii_isprint(*c) || word > PLAIN_WORD_MAX)
            return false;
    }
    return strstr(text, "=?") == NULL && strstr(text, "  ") == NULL;
}

Field *encoded_words_encode(const char *name, const char *text)
{
    if (is_plain(text))
        return field_new_text(name, text);

    g_autoptr(GString) words = g_string_new(NULL);

    while (*text != '\0') {
        const char *end = text;

        while (*end != '\0' && g_utf8_next_char(end) - text <= WORD_BYTES)
            end = g_utf8_next_char(end);

        g_autofree char *encoded = g_base64_encode((const uint8_t *)text, (size_t)(end - text));

        g_string_append_printf(words, " =?UTF-8?B?%s?=", encoded);
        text = end;
    }
    return field_new_text(name, words->str);
}
