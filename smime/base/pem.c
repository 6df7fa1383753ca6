/* PEM, as laxly as RFC 7468 section 2 allows, with the encryption header fields of RFC 1421. */
#include "smime/base/pem.h"
#include "smime/base/base64.h"
#include "smime/base/secret.h"
#include "smime/base/spool.h"
#include "smime/base/text.h"

#define DASHES     "-----"
#define BEGIN      DASHES "BEGIN"
#define END        DASHES "END"
#define DEK_INFO   "DEK-Info:"
#define LABEL_MAX  64
#define LINE_BYTES 48 /* 64 characters of base64 */

/* The most text around a large block. Only this much is searched, so the rest is not paged in. */
#define MARGIN_MAX ((size_t)64 * 1024)

PemReader pem_reader(Slice text)
{
    return (PemReader){.text = text, .rest = text};
}

bool pem_starts_with_block(Slice text)
{
    return slice_starts_with(text, SLICE_LITERAL(BEGIN " "));
}

/* Moves past the first `marker` that lies within the next `limit` bytes. */
static bool find_begin(PemReader *in, Slice marker, size_t limit)
{
    size_t offset;

    if (!slice_find(slice_head(in->rest, limit), marker, &offset))
        return false;
    in->block_offset = in->text.len - in->rest.len + offset + strlen(BEGIN);
    in->rest = slice_skip(in->rest, offset + marker.len);
    return true;
}

/* Gives the text up to the first `marker` from offset `from` on, and moves past that marker. */
static bool take_until(PemReader *in, Slice marker, size_t from, Slice *contents)
{
    size_t offset;

    if (!slice_find(slice_skip(in->rest, from), marker, &offset))
        return false;
    *contents = slice_head(in->rest, from + offset);
    in->rest = slice_skip(in->rest, contents->len + marker.len);
    return true;
}

bool pem_next_block(PemReader *in)
{
    return find_begin(in, SLICE_LITERAL(BEGIN), SIZE_MAX);
}

size_t pem_block_line(const PemReader *in)
{
    size_t count = 0;

    for (Slice before = slice_head(in->text, in->block_offset); before.len > 0; count++)
        slice_take_line(&before);
    return count;
}

char *pem_read_label(PemReader *in, GError **error)
{
    Slice line = slice_head(in->rest, LABEL_MAX);
    size_t len;

    if (!slice_find(line, SLICE_LITERAL(DASHES), &len))
        return fail_null(error, ERROR_MALFORMED, "the PEM block is damaged: its first line is cut");
    in->rest = slice_skip(in->rest, len + strlen(DASHES));
    return g_strstrip(text_ascii(slice_head(line, len), LABEL_MAX));
}

/* The length of what an editor, a mail program or JSON put at the start of `text`, or 0. */
static size_t filler_len(Slice text)
{
    uint8_t c = text.data[0];

    if (c == '\\' && text.len > 1 && (text.data[1] == 'n' || text.data[1] == 'r'))
        return 2;
    return c <= ' ' || c >= 0x80 || c == '>' || c == '\\' || c == '=' ? 1 : 0;
}

GBytes *pem_decode_base64(Slice text)
{
    uint8_t *digits, *data;
    g_autoptr(GBytes) scratch = secret_new(text.len + 3, &digits);
    size_t count = 0;

    for (size_t i = 0; i < text.len;) {
        uint8_t c = text.data[i];
        size_t skipped = 0;

        if (g_ascii_isalnum(c) || c == '+' || c == '/')
            digits[count++] = c;
        else if ((skipped = filler_len(slice_skip(text, i))) == 0)
            return NULL;
        i += MAX(skipped, 1);
    }
    while (count % 4 != 0)
        digits[count++] = '=';

    g_autoptr(GBytes) buffer = secret_new(count, &data);
    int state = 0;
    unsigned saved = 0;

    return g_bytes_new_from_bytes(
        buffer, 0, g_base64_decode_step((const char *)digits, count, data, &state, &saved));
}

/* Removes the header fields from `contents`, and gives the value of DEK-Info, or NULL. */
static char *take_header_fields(Slice *contents)
{
    char *dek_info = NULL;
    size_t colon;

    while (slice_find(*contents, SLICE_LITERAL(":"), &colon)) {
        size_t len = colon;

        while (len < contents->len && contents->data[len] != '\n' && contents->data[len] != '\r')
            len++;

        Slice field = slice_head(*contents, len);

        if (dek_info == NULL
            && slice_ends_with(slice_head(field, colon + 1), SLICE_LITERAL(DEK_INFO)))
            dek_info = g_strstrip(slice_to_string(slice_skip(field, colon + 1)));
        *contents = slice_skip(*contents, len);
    }
    return dek_info;
}

GBytes *pem_read_contents(PemReader *in, char **dek_info, GError **error)
{
    Slice contents;

    *dek_info = NULL;
    if (!take_until(in, SLICE_LITERAL(END), 0, &contents)
        || slice_find(contents, SLICE_LITERAL(BEGIN), NULL))
        return fail_null(error, ERROR_MALFORMED, "the PEM block is damaged: it has no END line");
    *dek_info = take_header_fields(&contents);

    GBytes *der = pem_decode_base64(contents);

    if (der == NULL)
        return fail_null(error, ERROR_MALFORMED, "the PEM block is damaged: it is not base64");
    return der;
}

bool pem_find_large_block(PemReader *in, const char *label)
{
    g_autofree char *line = g_strconcat(BEGIN " ", label, DASHES, NULL);

    return find_begin(in, slice_of_string(line), MARGIN_MAX);
}

GBytes *pem_read_large_contents(PemReader *in, GError **error)
{
    size_t tail = in->rest.len - MIN(in->rest.len, MARGIN_MAX);
    Slice contents;

    if (!take_until(in, SLICE_LITERAL(END " "), tail, &contents))
        return fail_null(error, ERROR_MALFORMED, "the PEM block has no end");
    return base64_decode(contents, error);
}

typedef struct {
    Sink output;
    uint8_t pending[LINE_BYTES];
    size_t pending_len;
    char line[2 * LINE_BYTES];
} PemWriter;

static bool flush_line(PemWriter *out, GError **error)
{
    int state = 0;
    int saved = 0;
    size_t len =
        g_base64_encode_step(out->pending, out->pending_len, false, out->line, &state, &saved);

    len += g_base64_encode_close(false, out->line + len, &state, &saved);
    out->line[len++] = '\n';
    out->pending_len = 0;
    return out->output.write(out->output.context, SLICE(out->line, len), error);
}

static bool encode_piece(void *context, Slice piece, GError **error)
{
    PemWriter *out = context;

    while (piece.len > 0) {
        Slice next = slice_head(piece, LINE_BYTES - out->pending_len);

        memcpy(out->pending + out->pending_len, next.data, next.len);
        out->pending_len += next.len;
        piece = slice_skip(piece, next.len);
        if (out->pending_len == LINE_BYTES && !flush_line(out, error))
            return false;
    }
    return true;
}

static bool write_boundary(Sink output, const char *marker, const char *label, GError **error)
{
    g_autofree char *line = g_strconcat(marker, " ", label, DASHES "\n", NULL);

    return sink_write(output, slice_of_string(line), error);
}

static bool write_block(Sink output, const char *label, const Body *der, GError **error)
{
    PemWriter out = {.output = output};
    bool ok = write_boundary(output, BEGIN, label, error)
        && body_write(der, (Sink){encode_piece, &out}, error)
        && (out.pending_len == 0 || flush_line(&out, error))
        && write_boundary(output, END, label, error);

    secret_wipe(&out, sizeof(out));
    return ok;
}

/* `context` points to the write position in a buffer that is known to be large enough. */
static bool append_to_buffer(void *context, Slice piece, G_GNUC_UNUSED GError **error)
{
    uint8_t **end = context;

    *end = mempcpy(*end, piece.data, piece.len);
    return true;
}

GBytes *pem_encode(const char *label, Slice der)
{
    uint8_t *start;
    g_autoptr(GBytes) buffer = secret_new(2 * (strlen(label) + der.len) + 64, &start);
    g_autoptr(GBytes) borrowed = g_bytes_new_static(der.data, der.len);
    g_autoptr(Body) body = body_of_bytes(borrowed);
    uint8_t *end = start;

    write_block((Sink){append_to_buffer, &end}, label, body, NULL);
    return g_bytes_new_from_bytes(buffer, 0, (size_t)(end - start));
}

GBytes *pem_encode_large(const char *label, const Body *der, GError **error)
{
    g_autoptr(Spool) spool = spool_new();

    return write_block(spool_sink(spool), label, der, error) ? spool_finish(spool, error) : NULL;
}
