/* Recognising content by its first bytes. */
#include "smime/mime/plaintext.h"

#include "smime/base/secret.h"
#include "smime/mime/attachment.h"
#include "smime/mime/content_type.h"
#include "smime/mime/lines.h"
#include "smime/mime/parameters.h"

#include <zlib.h>

#define TEXT_SAMPLE_LEN        256
#define COMPRESSION_SAMPLE_LEN 4096
#define LEGACY_TEXT_MIN        16 /* fewer random bytes often happen to have no control character */

typedef struct {
    const char *start;
    const char *type;
    const char *extension;
} FileFormat;

/* Formats that are compressed, or that may be too short to tell from random bytes. */
static const FileFormat formats[] = {
    {"%PDF-", "application/pdf", "pdf"},
    {"PK\x03\x04", "application/zip", "zip"},
    {"\x1f\x8b\x08", "application/gzip", "gz"},
    {"BZh9", "application/x-bzip2", "bz2"},
    {"\3757zXZ", "application/x-xz", "xz"},
    {"7z\xbc\xaf", "application/x-7z-compressed", "7z"},
    {"\x89PNG", "image/png", "png"},
    {"\xff\xd8\xff", "image/jpeg", "jpg"},
    {"GIF8", "image/gif", "gif"},
    {"\xff\xfe", "application/octet-stream", "txt"}, /* UTF-16 */
    {"\xfe\xff", "application/octet-stream", "txt"},
};

static const FileFormat *find_format(Slice data)
{
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++)
        if (slice_starts_with(data, slice_of_string(formats[i].start)))
            return &formats[i];
    return NULL;
}

static bool is_text(Slice data)
{
    Slice sample = slice_head(data, TEXT_SAMPLE_LEN);

    for (size_t i = 0; i < sample.len; i++)
        if (sample.data[i] < '\t' || (sample.data[i] > '\r' && sample.data[i] < ' '))
            return false;
    return sample.len >= LEGACY_TEXT_MIN || lines_are_utf8(sample);
}

static bool is_compressible(Slice data)
{
    Slice sample = slice_head(data, COMPRESSION_SAMPLE_LEN);
    uint8_t *output;
    g_autoptr(GBytes) buffer = secret_new(sample.len, &output);
    uLongf len = sample.len;

    return compress(output, &len, sample.data, sample.len) == Z_OK;
}

static bool is_mime_header(const Header *header)
{
    static const char *const names[] = {"Content-Type", "Content-Transfer-Encoding",
                                        "Content-Disposition", "MIME-Version", NULL};

    for (size_t i = 0; i < header_count(header); i++)
        if (field_is_among(header_at(header, i), names))
            return true;
    return false;
}

bool plaintext_is_plausible(Slice data)
{
    if (is_text(data) || find_format(data) != NULL)
        return true;

    Slice body = data;
    g_autoptr(Header) header = header_parse(&body, NULL);

    return header == NULL || is_mime_header(header) || is_compressible(data);
}

static bool has_prefix(Slice line, const char *prefix)
{
    return line.len >= strlen(prefix)
        && g_ascii_strncasecmp((const char *)line.data, prefix, strlen(prefix)) == 0;
}

/* Without an empty line, the body starts at the first line that is not of a MIME field. */
static Entity *parse_unterminated(GBytes *data, GError **error)
{
    Slice body = slice_of_bytes(data);

    while (has_prefix(body, "Content-") || has_prefix(body, "MIME-Version") || has_prefix(body, " ")
           || has_prefix(body, "\t"))
        slice_take_line(&body);

    Slice head = slice_head(slice_of_bytes(data), g_bytes_get_size(data) - body.len);
    Header *header = header_parse(&head, error);
    Entity *entity = header != NULL ? entity_new(header, body_new()) : NULL;

    if (entity != NULL)
        body_add_slice(entity->body, SLICE(body.data - head.len, head.len + body.len), data);
    return entity;
}

/* Text such as "Note: call me" has no header, though it starts like one. */
Entity *plaintext_parse(GBytes *data, GError **error)
{
    g_autoptr(Entity) entity = entity_parse_saved(data, error);

    if (entity == NULL)
        return NULL;

    Slice all = slice_of_bytes(data);
    Slice head = slice_head(all, all.len - body_size(entity->body));

    if (is_mime_header(entity->header))
        return slice_ends_with(slice_chomp(head), SLICE_LITERAL("\n"))
            ? g_steal_pointer(&entity)
            : parse_unterminated(data, error);
    if (slice_chomp(head).len == 0 && is_text(all))
        return g_steal_pointer(&entity);
    return entity_new(header_new(), body_of_bytes(data));
}

/* "report.pdf" for report.pdf.p7m. NULL for smime.p7m, which is a message. */
static char *file_name(const Header *wrapping)
{
    g_autofree char *name = content_file_name(wrapping);
    char *suffix = name != NULL ? strrchr(name, '.') : NULL;

    if (suffix != NULL && g_ascii_strncasecmp(suffix, ".p7", strlen(".p7")) == 0)
        *suffix = '\0';
    return name != NULL && strchr(name, '.') != NULL ? g_steal_pointer(&name) : NULL;
}

bool plaintext_is_file(const Entity *bare, const Header *wrapping)
{
    g_autofree char *name = file_name(wrapping);
    Slice data = body_piece(bare->body, 0);

    return name != NULL || find_format(data) != NULL || (lines_flaws(data) & FLAW_CONTROL) != 0;
}

static Entity *label_text(const Entity *bare)
{
    Slice text = body_piece(bare->body, 0);
    Entity *entity = entity_copy(bare);

    if ((lines_flaws(text) & FLAW_8BIT) != 0)
        parameters_set(entity->header, "charset", lines_are_utf8(text) ? "utf-8" : "unknown-8bit");
    return entity;
}

Entity *plaintext_label(const Entity *bare, const Header *wrapping, GError **error)
{
    if (!plaintext_is_file(bare, wrapping))
        return label_text(bare);

    g_autoptr(GBytes) data = body_flatten(bare->body, error);
    const FileFormat *format = find_format(slice_of_bytes(data));
    g_autofree char *name = file_name(wrapping);

    if (name == NULL)
        name = g_strconcat("content.", format != NULL ? format->extension : "bin", NULL);
    return data != NULL ? attachment_new(
               data, format != NULL ? format->type : "application/octet-stream", NULL, name, error)
                        : NULL;
}
