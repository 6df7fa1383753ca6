/* Finding the end of a CMS object, and of the base64 that holds it. */
#include "smime/mime/surplus.h"

#include "smime/base/base64.h"
#include "smime/base/mapping.h"
#include "smime/ber/reader.h"
#include "smime/mime/lines.h"

#define FIRST_LINE_MIN   32 /* of base64; a word of a banner is shorter */
#define SAMPLE_LEN       64
#define CONTENT_TYPE_END 19 /* in a ContentInfo, at the latest */

void surplus_split_clear(SurplusSplit *split)
{
    entity_free(split->smime);
    body_unref(split->text);
}

Entity *surplus_entity_of_cms(GBytes *cms)
{
    Entity *entity = entity_new(header_new(), body_of_bytes(cms));

    header_add_text(entity->header, "Content-Type", "application/pkcs7-mime");
    header_add_text(entity->header, "Content-Transfer-Encoding", "binary");
    return entity;
}

static bool is_padding(Slice bytes)
{
    for (size_t i = 0; i < bytes.len; i++)
        if (bytes.data[i] != 0 && !g_ascii_isspace(bytes.data[i]))
            return false;
    return true;
}

static void keep_text(SurplusSplit *split, Slice text, GBytes *owner)
{
    if (!is_padding(text))
        body_add_slice(split->text, text, owner);
}

/* False if the bytes do not start with a complete object. */
static bool split_binary(GBytes *bytes, SurplusSplit *split)
{
    BerReader in = ber_reader(slice_of_bytes(bytes));
    Slice element;

    if (!ber_read_element(&in, BER_SEQUENCE, &element, NULL))
        return false;

    g_autoptr(GBytes) cms = slice_share(element, bytes);

    split->smime = surplus_entity_of_cms(cms);
    keep_text(split, in.rest, bytes);
    return true;
}

/* A SEQUENCE with a long or indefinite length starts with "MI" in base64. */
static bool is_first_line(Slice line)
{
    return line.len >= FIRST_LINE_MIN && slice_starts_with(line, SLICE_LITERAL("MI"))
        && transfer_is_pure_base64(line);
}

/* Removes the lines before the base64 from `rest`, and returns them without a PEM line. */
static Slice take_banner(Slice *rest)
{
    Slice banner = slice_head(*rest, 0);

    for (Slice next = *rest; next.len > 0; *rest = next) {
        Slice line = slice_trim(slice_take_line(&next));

        if (is_first_line(line))
            break;
        if (!slice_starts_with(line, SLICE_LITERAL("-----BEGIN ")))
            banner.len = (size_t)(next.data - banner.data);
    }
    return banner;
}

/* A footer may consist of base64 characters, so a blank, padded or shorter line ends the base64. */
static Slice take_base64(Slice *rest)
{
    Slice all = *rest;
    const uint8_t *mark = all.data;
    size_t width = 0;

    for (Slice next = *rest; next.len > 0;) {
        Slice line = slice_trim(slice_take_line(&next));

        if (line.len == 0 || !transfer_is_pure_base64(line))
            break;
        *rest = next;
        if (line.len < width || line.data[line.len - 1] == '=')
            break;
        width = line.len;
        mapping_evict_behind(&mark, line.data);
    }
    return slice_head(all, all.len - rest->len);
}

static bool split_text(GBytes *text, SurplusSplit *split, GError **error)
{
    Slice footer = slice_of_bytes(text);
    Slice banner = take_banner(&footer);
    g_autoptr(GBytes) decoded = base64_decode(take_base64(&footer), error);

    if (decoded == NULL)
        return false;
    if (slice_starts_with(footer, SLICE_LITERAL("-----END ")))
        slice_take_line(&footer);
    keep_text(split, banner, text);
    split_binary(decoded, split);
    keep_text(split, footer, text);
    return true;
}

bool surplus_split(const Entity *part, SurplusSplit *split, GError **error)
{
    g_autoptr(GBytes) body = body_flatten(part->body, error);
    TransferEncoding transfer = transfer_of(part->header);

    split->text = body_new();
    if (body == NULL || (transfer == TRANSFER_BASE64 && !split_text(body, split, error)))
        return false;
    if (split->smime != NULL
        || (transfer == TRANSFER_BASE64 && !transfer_is_pure_base64(slice_of_bytes(body))))
        return true;

    /* The lines are uneven, or the label is missing, or the object was encoded twice. */
    g_autoptr(GBytes) decoded = transfer_decode_bytes(transfer, body, error);

    body_unref(split->text);
    split->text = body_new();
    return decoded != NULL && (split_binary(decoded, split) || split_text(decoded, split, error));
}

Slice surplus_footer(Slice text)
{
    take_base64(&text);
    return text;
}

/* The content type is 1.2.840.113549.1.7.3 or 1.2.840.113549.1.9.16.1.23. */
bool surplus_starts_as_envelope(TransferEncoding transfer, Slice body)
{
    Slice sample = slice_trim(slice_head(body, SAMPLE_LEN));

    if (!slice_starts_with(sample,
                           transfer == TRANSFER_BASE64 ? SLICE_LITERAL("M") : SLICE_LITERAL("0")))
        return false;

    g_autoptr(GBytes) text = slice_copy(sample);
    g_autoptr(GBytes) bytes = transfer_decode_bytes(transfer, text, NULL);
    Slice start = slice_head(slice_of_bytes(bytes), CONTENT_TYPE_END);

    return slice_find(start, SLICE_LITERAL("\x86\xf7\x0d\x01\x07\x03"), NULL)
        || slice_find(start, SLICE_LITERAL("\xf7\x0d\x01\x09\x10\x01\x17"), NULL);
}
