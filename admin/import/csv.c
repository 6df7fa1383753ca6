/* Splitting text into rows and cells. RFC 4180. */
#include "admin/import/csv.h"

#include "smime/base/file.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"

GBytes *csv_load(const char *path, GError **error)
{
    g_autoptr(GBytes) file = file_read(path, error);

    if (file == NULL)
        return NULL;

    Slice content = slice_of_bytes(file);
    g_autofree char *text = text_decode(content, NULL);

    if (text == NULL && slice_find(content, SLICE_LITERAL("\0"), NULL))
        return fail_null(error, ERROR_MALFORMED,
                         "%s: this is not text; save a spreadsheet as CSV in UTF-8", path);
    if (text == NULL)
        return g_steal_pointer(&file);

    GBytes *decoded = secret_copy(slice_of_string(text));

    secret_wipe(text, strlen(text));
    return decoded;
}

static bool ends_cell(Slice rest, char separator)
{
    return rest.len == 0 || rest.data[0] == (uint8_t)separator || rest.data[0] == '\r'
        || rest.data[0] == '\n';
}

static Slice take_unquoted(Slice *rest, char separator)
{
    Slice start = *rest;

    while (!ends_cell(*rest, separator))
        *rest = slice_skip(*rest, 1);
    return slice_head(start, start.len - rest->len);
}

static void skip_line_end(Slice *rest)
{
    *rest = slice_skip(*rest, slice_starts_with(*rest, SLICE_LITERAL("\r\n")) ? 2 : 1);
}

Slice csv_take_line(Slice *rest)
{
    Slice line = take_unquoted(rest, '\n');

    skip_line_end(rest);
    return line;
}

static Slice skip_blanks(Slice text)
{
    while (text.len > 0 && text.data[0] == ' ')
        text = slice_skip(text, 1);
    return text;
}

static GBytes *undouble_quotes(Slice quoted)
{
    uint8_t *data;
    g_autoptr(GBytes) buffer = secret_new(quoted.len, &data);
    size_t len = 0;

    for (size_t i = 0; i < quoted.len; i += quoted.data[i] == '"' ? 2 : 1)
        data[len++] = quoted.data[i];
    return g_bytes_new_from_bytes(buffer, 0, len);
}

/* NULL unless the next cell is all in quotes. ="007" is how a program keeps Excel from a number. */
static GBytes *take_quoted(Slice *rest, char separator)
{
    Slice text = skip_blanks(*rest);
    size_t len = 0;

    text = slice_skip(text, slice_starts_with(text, SLICE_LITERAL("=")));
    if (!slice_starts_with(text, SLICE_LITERAL("\"")))
        return NULL;
    text = slice_skip(text, 1);
    while (len < text.len) {
        if (slice_starts_with(slice_skip(text, len), SLICE_LITERAL("\"\"")))
            len++;
        else if (text.data[len] == '"')
            break;
        len++;
    }

    Slice after = skip_blanks(slice_skip(text, len + 1));

    if (len >= text.len || !ends_cell(after, separator))
        return NULL;
    *rest = after;
    return undouble_quotes(slice_head(text, len));
}

GPtrArray *csv_take_row(Slice *rest, char separator)
{
    GPtrArray *cells = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    for (;; *rest = slice_skip(*rest, 1)) {
        GBytes *cell = take_quoted(rest, separator);

        g_ptr_array_add(cells, cell != NULL ? cell : secret_copy(take_unquoted(rest, separator)));
        if (ends_cell(*rest, '\n'))
            break;
    }
    skip_line_end(rest);
    return cells;
}
