/* Unfolding lines, and decoding values. RFC 2849 note 2, RFC 6350 section 3.2. */
#include "smime/import/folded.h"

#include "smime/base/pem.h"
#include "smime/base/secret.h"
#include "smime/base/text.h"

#define HOLDER_LEN_MAX 100

FoldedReader folded_reader(Slice text, bool lax)
{
    Slice mark = SLICE_LITERAL("\xef\xbb\xbf");

    return (FoldedReader){.rest = slice_skip(text, slice_starts_with(text, mark) ? mark.len : 0),
                          .lax = lax};
}

void folded_reader_clear(FoldedReader *in)
{
    g_clear_pointer(&in->line, g_bytes_unref);
}

/* A transfer in text mode may have doubled the CR of each CRLF. */
static Slice take_line(Slice *rest)
{
    static const char *const ends[] = {"\r\r\n", "\r\n", "\r", "\n"};
    Slice line = slice_head(*rest, 0);

    while (line.len < rest->len && rest->data[line.len] != '\r' && rest->data[line.len] != '\n')
        line.len++;
    *rest = slice_skip(*rest, line.len);
    for (size_t i = 0; i < G_N_ELEMENTS(ends); i++) {
        if (slice_starts_with(*rest, slice_of_string(ends[i]))) {
            *rest = slice_skip(*rest, strlen(ends[i]));
            break;
        }
    }
    return line;
}

/* Takes the next line if it is a continuation, and gives it without the blank that says so. */
static bool take_continuation(Slice *rest, bool lax, Slice *piece)
{
    Slice after = *rest;
    Slice line = take_line(&after);
    bool indented = line.len > 0 && (line.data[0] == ' ' || line.data[0] == '\t');

    if (rest->len == 0 || !(indented || (lax && !slice_find(line, SLICE_LITERAL(":"), NULL))))
        return false;
    *piece = slice_skip(line, indented);
    *rest = after;
    return true;
}

bool folded_next(FoldedReader *in, Slice *line)
{
    if (in->rest.len == 0)
        return false;

    Slice piece = take_line(&in->rest);
    Slice ahead = in->rest;
    size_t len = piece.len;
    uint8_t *end;

    for (Slice more; take_continuation(&ahead, in->lax, &more);)
        len += more.len;
    g_bytes_unref(in->line);
    in->line = secret_new(len, &end);
    in->number = in->taken + 1;
    do {
        if (piece.len > 0)
            end = mempcpy(end, piece.data, piece.len);
        in->taken++;
    } while (take_continuation(&in->rest, in->lax, &piece));
    *line = slice_of_bytes(in->line);
    return true;
}

bool folded_starts_with(Slice text, const char *word)
{
    size_t len = strlen(word);

    return text.len >= len && g_ascii_strncasecmp((const char *)text.data, word, len) == 0;
}

char *folded_entry_name(const FoldedReader *in, GBytes *holder)
{
    g_autofree char *shown = text_printable(slice_trim(slice_of_bytes(holder)), HOLDER_LEN_MAX);

    return *shown != '\0' ? g_strdup_printf("line %zu (%s)", in->number, shown)
                          : g_strdup_printf("line %zu", in->number);
}

static bool read_file(ImportContext *context, const void *file, GError **error)
{
    return import_file(context, (GBytes *)file, error);
}

bool folded_import_value(ImportContext *context, Slice value, GError **error)
{
    g_autoptr(GBytes) file =
        pem_starts_with_block(slice_trim(value)) ? secret_copy(value) : pem_decode_base64(value);
    size_t before = context->found + context->skipped->len;

    if (file == NULL)
        return fail(error, ERROR_MALFORMED, "the value is damaged: it is not base64");

    /* Active Directory fills an attribute that must not be empty with one zero. */
    if (slice_skip_zeros(slice_of_bytes(file)).len == 0)
        return true;
    return import_nested(context, read_file, file, error)
        && (context->found + context->skipped->len > before
            || fail(error, ERROR_MALFORMED,
                    "the value is damaged, or is no certificate, CRL or key"));
}
