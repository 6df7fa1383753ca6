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
#define LEGACY_TEXT_MIN        16 /* fewer random bytes might happen to be mostly ASCII */

typedef struct {
    const char *start;
    const char *type;
    const char *extension;
} FileFormat;

/* Formats whose bytes are compressed, and so look random after the first few. */
static const FileFormat formats[] = {
    {"%PDF-", "application/pdf", "pdf"},        {"PK\x03\x04", "application/zip", "zip"},
    {"\x1f\x8b\x08", "application/gzip", "gz"}, {"\x89PNG", "image/png", "png"},
    {"\xff\xd8\xff", "image/jpeg", "jpg"},      {"GIF8", "image/gif", "gif"},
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
    size_t ascii = 0;
    const char *end;

    for (size_t i = 0; i < sample.len; i++) {
        if (sample.data[i] < '\t' || (sample.data[i] > '\r' && sample.data[i] < ' '))
            return false;
        ascii += sample.data[i] < 0x80;
    }
    return sample.len == 0 || g_utf8_validate_len((const char *)sample.data, sample.len, &end)
        || (const uint8_t *)end - sample.data > TEXT_SAMPLE_LEN - 4 /* a character was cut */
        || (sample.len >= LEGACY_TEXT_MIN && ascii >= sample.len * 3 / 4)
        || sample.len == TEXT_SAMPLE_LEN;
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

/* Text such as "Note: call me" has no header, though it starts like one. */
Entity *plaintext_parse(GBytes *data, GError **error)
{
    g_autoptr(Entity) entity = entity_parse(data, error);

    if (entity == NULL || is_mime_header(entity->header)
        || (header_count(entity->header) == 0 && is_text(slice_of_bytes(data))))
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
