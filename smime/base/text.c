/* Decoding text files, sanitising untrusted text, and suggesting the nearest known word. */
#include "smime/base/text.h"

#define WORD_MAX 64

/* Returns NULL for UTF-8, and moves `content` past a byte-order mark. */
static const char *detect_charset(Slice *content)
{
    static const struct {
        const char *mark;
        size_t len;
        const char *charset;
    } marks[] = {
        {"\xef\xbb\xbf", 3, NULL},       {"\xff\xfe\0\0", 4, "UTF-32LE"},
        {"\0\0\xfe\xff", 4, "UTF-32BE"}, {"\xff\xfe", 2, "UTF-16LE"},
        {"\xfe\xff", 2, "UTF-16BE"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(marks); i++) {
        if (slice_starts_with(*content, SLICE(marks[i].mark, marks[i].len))) {
            *content = slice_skip(*content, marks[i].len);
            return marks[i].charset;
        }
    }
    if (content->len < 2 || (content->data[0] == 0) == (content->data[1] == 0))
        return NULL;
    return content->data[0] == 0 ? "UTF-16BE" : "UTF-16LE";
}

static char *check_utf8(Slice text, GError **error)
{
    const char *bad;
    size_t line = 1;

    if (text.len == 0 || g_utf8_validate_len((const char *)text.data, text.len, &bad))
        return slice_to_string(text);
    for (const char *p = (const char *)text.data; p < bad; p++)
        line += *p == '\n';
    return fail_null(error, ERROR_MALFORMED, "line %zu is not UTF-8 text; save the file as UTF-8",
                     line);
}

char *text_decode(Slice content, GError **error)
{
    const char *charset = detect_charset(&content);

    if (charset == NULL)
        return check_utf8(content, error);

    size_t len;
    g_autofree char *text = g_convert((const char *)content.data, (gssize)content.len, "UTF-8",
                                      charset, NULL, &len, NULL);

    if (text == NULL)
        return fail_null(error, ERROR_MALFORMED, "not valid %s text; save the file as UTF-8",
                         charset);
    return check_utf8(SLICE(text, len), error);
}

/* Gives '?' for whatever could start a new line, control a terminal or reorder the text. */
static gunichar take_character(Slice *text)
{
    gunichar c = g_utf8_get_char_validated((const char *)text->data, (gssize)MIN(text->len, 6));
    bool valid = g_unichar_validate(c);

    *text = slice_skip(*text, valid ? (size_t)g_unichar_to_utf8(c, NULL) : 1);
    if (c == '\t')
        return ' ';
    return valid && g_unichar_isprint(c) && c != 0x2028 && c != 0x2029 ? c : '?';
}

static bool is_printable_ascii(Slice text)
{
    for (size_t i = 0; i < text.len; i++)
        if (!g_ascii_isprint(text.data[i]))
            return false;
    return true;
}

char *text_printable(Slice text, size_t max)
{
    if (text.len <= max && is_printable_ascii(text))
        return slice_to_string(text);

    GString *out = g_string_sized_new(MIN(text.len, max));
    size_t cut = 0; /* the longest prefix that leaves room for the dots */

    while (text.len > 0 && out->len <= max) {
        g_string_append_unichar(out, take_character(&text));
        if (out->len + 3 <= max)
            cut = out->len;
    }
    if (out->len > max)
        g_string_append(g_string_truncate(out, cut), "...");
    return g_string_free(out, false);
}

char *text_ascii(Slice text, size_t max)
{
    g_autofree char *printable = text_printable(text, max);
    g_autofree char *ascii = g_str_to_ascii(printable, "C");

    return text_printable(slice_of_string(ascii), max);
}

/* The Levenshtein distance between two words, ignoring ASCII case. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t a_len = strnlen(a, WORD_MAX);
    size_t b_len = strnlen(b, WORD_MAX);
    size_t row[WORD_MAX + 1] = {0};

    for (size_t j = 0; j <= b_len; j++)
        row[j] = j;
    for (size_t i = 1; i <= a_len; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 1; j <= b_len; j++) {
            size_t replace = diagonal + (g_ascii_tolower(a[i - 1]) != g_ascii_tolower(b[j - 1]));

            diagonal = row[j];
            row[j] = MIN(replace, MIN(row[j], row[j - 1]) + 1);
        }
    }
    return row[b_len];
}

char *text_suggest(const char *word, const void *rows, size_t count, size_t row_size)
{
    const char *nearest = NULL;
    size_t least = MAX(strnlen(word, WORD_MAX) / 2, 2) + 1;

    for (size_t i = 0; i < count; i++) {
        const char *name = *(const char *const *)((const char *)rows + i * row_size);
        bool extends = g_ascii_strncasecmp(word, name, strlen(name)) == 0;
        size_t distance = MIN(edit_distance(word, name), extends ? 2 : SIZE_MAX);

        if (distance < least) {
            least = distance;
            nearest = name;
        }
    }
    return nearest != NULL ? g_strdup_printf("; did you mean \"%s\"?", nearest) : g_strdup("");
}
