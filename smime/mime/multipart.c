/* Finding the delimiters of a multipart body. RFC 2046 section 5.1.1. */
#include "smime/mime/multipart.h"

#include "smime/base/secret.h"
#include "smime/mime/lines.h"

typedef struct {
    Slice before; /* since the last delimiter, without the line end that belongs to this one */
    bool closes;
} BoundaryDelimiter;

static bool is_delimiter(Slice line, Slice boundary, bool *closes)
{
    Slice dashes = SLICE_LITERAL("--");

    if (!slice_starts_with(line, dashes) || !slice_starts_with(slice_skip(line, 2), boundary))
        return false;

    Slice tail = slice_skip(line, 2 + boundary.len);

    *closes = slice_starts_with(tail, dashes);
    return lines_are_blank(slice_skip(tail, *closes ? 2 : 0));
}

/* Moves `rest` past the next delimiter line. It looks for dashes, of which base64 has none. */
static bool take_delimiter(Slice *rest, Multipart *multipart, const uint8_t **mark,
                           BoundaryDelimiter *found)
{
    size_t start = 0;

    while ((start = lines_find_byte(*rest, start, '-', mark)) < rest->len) {
        size_t end = lines_find_byte(*rest, start, '\n', mark) + 1;
        Slice line = slice_skip(slice_head(*rest, end), start);

        multipart->searched++;
        if ((start == 0 || rest->data[start - 1] == '\n')
            && is_delimiter(line, multipart->boundary, &found->closes)) {
            found->before = slice_chomp(slice_head(*rest, start));
            *rest = slice_skip(*rest, end);
            return true;
        }
        start = end;
    }
    return false;
}

/* A boundary cannot end in a blank, so trailing blanks are padding that was added in transit. */
static Slice boundary_of(const ContentType *type)
{
    Slice boundary = slice_of_string(content_type_parameter(type, "boundary"));

    while (boundary.len > 0 && g_ascii_isspace(boundary.data[boundary.len - 1]))
        boundary.len--;
    return boundary;
}

static Multipart *split(Slice body, const ContentType *type, size_t parts_wanted, GError **error)
{
    g_autoptr(Multipart) multipart = g_new0(Multipart, 1);
    Slice boundary = boundary_of(type);
    const uint8_t *mark = body.data;
    BoundaryDelimiter delimiter;

    multipart->boundary = boundary;
    multipart->preamble = body;
    if (boundary.len == 0 || !take_delimiter(&body, multipart, &mark, &delimiter))
        return g_steal_pointer(&multipart);
    multipart->preamble = delimiter.before;

    g_autoptr(GArray) parts = g_array_new(false, false, sizeof(Slice));
    bool more = true;

    while (more && !delimiter.closes && parts->len < parts_wanted) {
        if (parts->len == MIME_PARTS_MAX)
            return fail_null(error, ERROR_LIMIT, "the message has over %d MIME parts",
                             MIME_PARTS_MAX);
        more = take_delimiter(&body, multipart, &mark, &delimiter);
        g_array_append_vals(parts, more ? &delimiter.before : &body, 1);
    }
    multipart->closed = more;
    multipart->epilogue = slice_skip(body, more ? 0 : body.len);
    multipart->parts = g_array_steal(parts, &multipart->count);
    return g_steal_pointer(&multipart);
}

Multipart *multipart_split(Slice body, const ContentType *type, GError **error)
{
    return split(body, type, SIZE_MAX, error);
}

Multipart *multipart_split_first(Slice body, const ContentType *type, GError **error)
{
    return split(body, type, 1, error);
}

void multipart_free(Multipart *multipart)
{
    if (multipart != NULL)
        g_free(multipart->parts);
    g_free(multipart);
}

char *multipart_new_boundary(void)
{
    uint8_t random[16];

    random_fill(random, sizeof(random));

    g_autofree char *hex = slice_to_hex(SLICE(random, sizeof(random)));

    return g_strconcat("=_", hex, NULL); /* no encoded content has "=_": RFC 2045 section 6.7 */
}
