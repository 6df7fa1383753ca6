/*
 * Scanning for text that is not 7bit data, RFC 2045 section 2.7. Every byte of every message passes
 * through here, so the scan uses vectors of sixteen bytes.
 */
#include "smime/mime/lines.h"

#include "smime/base/mapping.h"
#include "smime/base/spool.h"

#define WINDOW    SINK_PIECE_MAX /* small enough to stay in the cache for a second look */
#define LOOKAHEAD 5              /* a line end and "From " reach this far past a byte */

typedef int8_t ByteVector __attribute__((vector_size(16)));

/* A lane is non-zero once it has met the flaw. */
typedef struct {
    ByteVector bare_lf, high, control, fragile;
} FlawVectors;

static inline ByteVector load(const uint8_t *data)
{
    ByteVector vector;

    memcpy(&vector, data, sizeof(vector));
    return vector;
}

static inline bool any(ByteVector vector)
{
    uint64_t halves[2];

    memcpy(halves, &vector, sizeof(halves));
    return (halves[0] | halves[1]) != 0;
}

static inline void inspect(const uint8_t *data, FlawVectors *seen)
{
    ByteVector byte = load(data);
    ByteVector next = load(data + 1);
    ByteVector cr = byte == '\r';
    ByteVector before_lf = next == '\n';
    ByteVector blank = (byte == ' ') | (byte == '\t');

    seen->high |= byte < 0;
    seen->bare_lf |= before_lf & ~cr;
    seen->control |= (byte == 0) | (cr & ~before_lf);
    seen->fragile |= blank & (before_lf | (next == '\r'));

    ByteVector from = (byte == '\n') & (next == 'F') & (load(data + 5) == ' ');

    if (any(from))
        seen->fragile |=
            from & (load(data + 2) == 'r') & (load(data + 3) == 'o') & (load(data + 4) == 'm');
}

/* Inspects the first WINDOW bytes of `rest`. The last few of all go through a padded copy. */
static void inspect_window(Slice rest, FlawVectors *seen)
{
    size_t len = MIN(rest.len, WINDOW);
    size_t i = 0;

    for (; i < len && i + sizeof(ByteVector) + LOOKAHEAD <= rest.len; i += sizeof(ByteVector))
        inspect(rest.data + i, seen);
    for (; i < len; i += sizeof(ByteVector)) {
        uint8_t padded[sizeof(ByteVector) + LOOKAHEAD];

        memset(padded, 'x', sizeof(padded));
        memcpy(padded, rest.data + i, rest.len - i);
        inspect(padded, seen);
    }
}

/* Advances `*line` to the last line end within LINE_LEN_MAX, repeatedly, until it passes `end`. */
static bool has_long_line(Slice text, size_t *line, size_t end)
{
    while (*line < end && text.len - *line > LINE_LEN_MAX - 2) {
        const uint8_t *start = text.data + *line;
        size_t search_len = LINE_LEN_MAX - (start[LINE_LEN_MAX - 2] == '\r' ? 0 : 1);
        const uint8_t *lf = memrchr(start, '\n', MIN(search_len, text.len - *line));

        if (lf == NULL)
            return true;
        *line = (size_t)(lf - text.data) + 1;
    }
    return false;
}

unsigned lines_flaws(Slice text)
{
    const uint8_t *mark = text.data;
    FlawVectors seen = {0};
    size_t line = 0;
    bool long_line = false;

    for (size_t start = 0; start < text.len; start += WINDOW) {
        inspect_window(slice_skip(text, start), &seen);
        long_line = long_line || has_long_line(text, &line, start + WINDOW);
        mapping_evict_behind(&mark, text.data + start);
    }

    bool bare_lf = any(seen.bare_lf) || slice_starts_with(text, SLICE_LITERAL("\n"));
    bool fragile = any(seen.fragile) || slice_starts_with(text, SLICE_LITERAL("From "))
        || slice_ends_with(text, SLICE_LITERAL(" ")) || slice_ends_with(text, SLICE_LITERAL("\t"));

    return (bare_lf ? FLAW_BARE_LF : 0U) | (any(seen.high) ? FLAW_8BIT : 0U)
        | (any(seen.control) ? FLAW_CONTROL : 0U) | (long_line ? FLAW_LONG_LINE : 0U)
        | (fragile ? FLAW_FRAGILE : 0U);
}

bool lines_are_blank(Slice text)
{
    for (size_t i = 0; i < text.len; i++)
        if (text.data[i] == 0 || strchr(" \t\r\n", text.data[i]) == NULL)
            return false;
    return true;
}

bool lines_are_utf8(Slice text)
{
    const uint8_t *mark = text.data;

    while (text.len > 0) {
        const char *start = (const char *)text.data;
        const char *end;

        /* A character that the window cuts is read again with the next. */
        g_utf8_validate_len(start, MIN(text.len, WINDOW), &end);
        if (end == start)
            return false;
        text = slice_skip(text, (size_t)(end - start));
        mapping_evict_behind(&mark, text.data);
    }
    return true;
}

size_t lines_find_byte(Slice text, size_t start, uint8_t byte, const uint8_t **mark)
{
    for (; start < text.len; start += WINDOW) {
        const uint8_t *found = memchr(text.data + start, byte, MIN(text.len - start, WINDOW));

        mapping_evict_behind(mark, text.data + start);
        if (found != NULL)
            return (size_t)(found - text.data);
    }
    return text.len;
}

bool lines_write_canonical(Slice text, Sink sink, GError **error)
{
    g_autofree uint8_t *buffer = g_malloc(2 * MIN(text.len, WINDOW));
    const uint8_t *mark = text.data;

    for (size_t start = 0; start < text.len; start += WINDOW) {
        Slice rest = slice_head(slice_skip(text, start), WINDOW);
        uint8_t *end = buffer;

        while (rest.len > 0) {
            Slice line = slice_take_line(&rest);
            size_t last = (size_t)(line.data - text.data) + line.len - 1;

            end = mempcpy(end, line.data, line.len);
            if (text.data[last] == '\n' && (last == 0 || text.data[last - 1] != '\r'))
                end = mempcpy(end - 1, "\r\n", 2);
        }
        if (!sink_write(sink, SLICE(buffer, (size_t)(end - buffer)), error))
            return false;
        mapping_evict_behind(&mark, text.data + start);
    }
    return true;
}

GBytes *lines_canonical(GBytes *text, GError **error)
{
    if (!(lines_flaws(slice_of_bytes(text)) & FLAW_BARE_LF))
        return g_bytes_ref(text);

    g_autoptr(Spool) spool = spool_new();

    if (!lines_write_canonical(slice_of_bytes(text), spool_sink(spool), error))
        return NULL;
    return spool_finish(spool, error);
}
