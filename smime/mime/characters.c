/* Decoding text with iconv, one character at a time, for the charsets of RFC 2047 encoded words. */
#include "smime/mime/characters_private.h"
#include "smime/mime/charsets.h"

#include <errno.h>
#include <gmime/gmime.h>

#define SEQUENCE_MAX 8 /* octets in a character or an escape sequence */
#define ESCAPE       0x1b
#define NO_CONVERTER ((GIConv)(-1)) /* NOLINT(performance-no-int-to-ptr) */

/* What one sequence of octets decodes to. Some give two code points, and shifts give none. */
typedef struct {
    size_t octets;
    size_t count;
    uint32_t codes[SEQUENCE_MAX]; /* little-endian */
} OctetSequence;

static GIConv open_converter(const char *charset)
{
    if (charset == NULL || *charset == '\0' || g_ascii_strcasecmp(charset, "utf-8") == 0)
        return NO_CONVERTER;
    charsets_lock(charset);

    GIConv converter = g_iconv_open("UTF-32LE", g_mime_charset_iconv_name(charset));

    charsets_unlock();
    return converter;
}

/* Offers iconv one octet more each time, until it takes some. It takes none of an invalid one. */
static OctetSequence convert_next(GIConv converter, Slice rest)
{
    OctetSequence sequence = {0};
    char *out = (char *)sequence.codes;
    size_t out_left = sizeof(sequence.codes);

    for (size_t len = 1; sequence.octets == 0 && len <= MIN(rest.len, SEQUENCE_MAX); len++) {
        char *in = (char *)rest.data;
        size_t left = len;
        bool invalid =
            g_iconv(converter, &in, &left, &out, &out_left) == (size_t)-1 && errno != EINVAL;

        sequence.octets = len - left;
        if (invalid)
            break;
    }
    /* Windows-1255 and -1258 hold a letter back, in case a combining mark follows. */
    if (sequence.octets == 1 && out_left == sizeof(sequence.codes) && rest.data[0] >= ' ')
        g_iconv(converter, NULL, NULL, &out, &out_left);
    sequence.count = (sizeof(sequence.codes) - out_left) / sizeof(*sequence.codes);
    /* An unknown escape sequence comes out as it is, and what follows its ESC is text. */
    if (sequence.count > 1 && GUINT32_FROM_LE(sequence.codes[0]) == ESCAPE)
        sequence.octets = sequence.count = 1;
    return sequence;
}

static OctetSequence decode_utf8_or_latin1(Slice rest)
{
    gunichar code = g_utf8_get_char_validated((const char *)rest.data, (gssize)MIN(rest.len, 4));

    if (!g_unichar_validate(code))
        return (OctetSequence){1, 1, {GUINT32_TO_LE(rest.data[0])}};
    return (OctetSequence){(size_t)g_unichar_to_utf8(code, NULL), 1, {GUINT32_TO_LE(code)}};
}

/* In UTF-16 a whole code unit is skipped, or all that follows would be out of step. */
static OctetSequence skip_invalid(Slice rest, const char *charset)
{
    if (g_ascii_strncasecmp(charset, "utf-16", strlen("utf-16")) == 0)
        return (OctetSequence){MIN(rest.len, 2), 1, {GUINT32_TO_LE(0xfffd)}};
    return decode_utf8_or_latin1(rest);
}

static void add_sequence(GArray *characters, const OctetSequence *sequence, size_t start)
{
    for (size_t i = 0; i < sequence->count; i++) {
        DecodedCharacter character = {GUINT32_FROM_LE(sequence->codes[i]), start,
                                      start + sequence->octets};

        g_array_append_val(characters, character);
    }
}

bool characters_decode(GArray *characters, Slice octets, size_t start, const char *charset)
{
    GIConv converter = open_converter(charset);
    bool known = converter != NO_CONVERTER;
    bool valid = true;

    while (start < octets.len) {
        Slice rest = slice_skip(octets, start);
        OctetSequence sequence =
            known ? convert_next(converter, rest) : decode_utf8_or_latin1(rest);

        if (sequence.octets == 0) {
            sequence = skip_invalid(rest, charset);
            valid = false;
        }
        add_sequence(characters, &sequence, start);
        start += sequence.octets;
    }
    if (known)
        g_iconv_close(converter);
    return valid;
}
