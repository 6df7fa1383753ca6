/*
 * Transfer encoders, RFC 2045 section 6. GMime's quoted-printable encoder is not used, because it
 * can neither repair encoded text nor escape "--" at the start of a line.
 */
#include "smime/mime/encode.h"

#include "smime/base/base64.h"
#include "smime/base/mapping.h"

#define COLUMNS  76
#define STEP_MAX 8 /* the most that one step writes: a soft break and an escape */

typedef struct {
    size_t len;
    size_t column;
    uint8_t bytes[8192];
} EncoderOutput;

/* Encodes the start of `rest`, and returns how many bytes that took. */
typedef size_t EncoderStep(Slice rest, QpInput kind, EncoderOutput *out);

static inline void put(EncoderOutput *out, const void *bytes, size_t len)
{
    memcpy(out->bytes + out->len, bytes, len);
    out->len += len;
    out->column += len;
}

static inline void end_line(EncoderOutput *out)
{
    put(out, "\r\n", 2);
    out->column = 0;
}

static inline bool encode(Slice input, QpInput kind, EncoderStep *step, Sink sink, GError **error)
{
    const uint8_t *mark = input.data;
    EncoderOutput out = {0};

    for (size_t done = 0; done < input.len;) {
        size_t stop = MIN(input.len, done + SINK_PIECE_MAX);

        for (out.len = 0; done < stop && out.len + STEP_MAX <= sizeof(out.bytes);)
            done += step(SLICE(input.data + done, input.len - done), kind, &out);
        if (!sink_write(sink, SLICE(out.bytes, out.len), error))
            return false;
        mapping_evict_behind(&mark, input.data + done);
    }
    return true;
}

/* The length of the line end at `index`, or 0. */
static inline size_t line_end_at(Slice text, size_t index, QpInput kind)
{
    if (index < text.len && text.data[index] == '\n')
        return kind == QP_INPUT_BINARY ? 0 : 1;
    return index + 1 < text.len && text.data[index] == '\r' && text.data[index + 1] == '\n' ? 2 : 0;
}

/* The length of the soft break, padding included, at the equals sign that starts `rest`; or 0. */
static size_t soft_break(Slice rest)
{
    size_t len = 1;

    while (len < rest.len && (rest.data[len] == ' ' || rest.data[len] == '\t'))
        len++;

    size_t end = line_end_at(rest, len, QP_INPUT_ENCODED);

    return end > 0 || len == rest.len ? len + end : 0;
}

static inline bool is_literal(Slice rest, QpInput kind, size_t column)
{
    uint8_t byte = rest.data[0];

    if (byte == ' ' || byte == '\t')
        return rest.len > 1 && line_end_at(rest, 1, kind) == 0;
    if (column == 0
        && (slice_starts_with(rest, SLICE_LITERAL("From "))
            || slice_starts_with(rest, SLICE_LITERAL("--"))))
        return false;
    return byte > ' ' && byte < 0x7f && byte != '=';
}

static inline void soft_break_if_full(EncoderOutput *out, size_t len)
{
    if (out->column + len < COLUMNS)
        return;
    put(out, "=", 1);
    end_line(out);
}

static inline size_t quoted_printable_step(Slice rest, QpInput kind, EncoderOutput *out)
{
    static const char digits[] = "0123456789ABCDEF";
    uint8_t byte = rest.data[0];
    bool is_equals_sign = kind == QP_INPUT_ENCODED && byte == '=';
    size_t line_end = is_equals_sign ? soft_break(rest) : line_end_at(rest, 0, kind);

    if (line_end > 0) {
        put(out, "=", is_equals_sign ? 1 : 0);
        end_line(out);
        return line_end;
    }
    if (is_equals_sign && rest.len >= 3 && g_ascii_isxdigit(rest.data[1])
        && g_ascii_isxdigit(rest.data[2])) {
        soft_break_if_full(out, 3);
        put(out, rest.data, 3);
        return 3;
    }
    soft_break_if_full(out, 1);
    if (is_literal(rest, kind, out->column)) {
        put(out, &byte, 1);
        return 1;
    }
    soft_break_if_full(out, 3);
    put(out, (char[]){'=', digits[byte >> 4], digits[byte & 15]}, 3);
    return 1;
}

bool encode_quoted_printable(Slice input, QpInput kind, Sink sink, GError **error)
{
    return encode(input, kind, quoted_printable_step, sink, error);
}

bool encode_base64(GBytes *input, Sink sink, GError **error)
{
    g_autoptr(Body) content = body_of_bytes(input);
    g_autoptr(GBytes) text = base64_encode(content, error);

    return text != NULL && sink_write(sink, slice_of_bytes(text), error);
}

static inline size_t base64_step(Slice rest, G_GNUC_UNUSED QpInput kind, EncoderOutput *out)
{
    uint8_t byte = rest.data[0];

    if (g_ascii_isalnum(byte) || byte == '+' || byte == '/' || byte == '=')
        put(out, &byte, 1);
    if (out->column == COLUMNS || (rest.len == 1 && out->column > 0))
        end_line(out);
    return 1;
}

bool encode_base64_rewrap(Slice input, Sink sink, GError **error)
{
    return encode(input, QP_INPUT_BINARY, base64_step, sink, error);
}
