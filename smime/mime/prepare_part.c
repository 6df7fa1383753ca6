/*
 * Making one part 7-bit, RFC 8551 section 3.1. What every 7-bit MTA would change is always fixed.
 * What only some would change (FLAW_FRAGILE) is left where fixing it would break an existing
 * signature.
 */
#include "smime/mime/prepare_part.h"

#include "smime/mime/encode.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/lines.h"
#include "smime/mime/parameters.h"

#define SAMPLE_LEN 4096

static unsigned flaws_to_fix(const MimePart *part)
{
    return FLAWS_NOT_7BIT | (part->is_protected ? 0U : FLAW_FRAGILE);
}

bool prepare_copy(BodyRewrite *out, Slice text, unsigned flaws, GError **error)
{
    if (flaws & FLAW_BARE_LF)
        return lines_write_canonical(text, rewrite_sink(out), error);
    rewrite_copy(out, text);
    return true;
}

static bool same_fields(const Header *a, const Header *b)
{
    for (size_t i = 0; i < header_count(a) && i < header_count(b); i++)
        if (header_at(a, i) != header_at(b, i))
            return false;
    return header_count(a) == header_count(b);
}

/* Of several fields the first stays, so that every program reads the signed content alike. */
static void fix_header(MimePart *part)
{
    static const char *const single[] = {"Content-Type", "Content-Transfer-Encoding"};

    for (size_t i = 0; i < G_N_ELEMENTS(single); i++)
        if (header_count_named(part->header, single[i]) > 1)
            header_set(part->header, header_find(part->header, single[i]));
    if (!part->is_protected)
        header_remove(part->header, "Content-Length");
    for (size_t i = 0; i < header_count(part->header); i++) {
        const Field *field = header_at(part->header, i);

        if (part->is_protected && field_is_7bit(field))
            continue;

        g_autoptr(Field) fixed = field_encode(field);

        /* Only a field whose name nearly fills a line cannot be fixed. */
        if (field_is_7bit(fixed))
            header_replace_at(part->header, i, fixed);
        else
            header_remove_at(part->header, i--);
    }
}

/* A header ends with an empty line, unless no body follows. RFC 2046 section 5.1.1. */
static bool header_is_complete(const MimePart *part)
{
    Slice fields = part->body.len > 0 ? slice_chomp(part->head) : part->head;

    if (part->body.len > 0 && fields.len == part->head.len)
        return false;
    return fields.len == 0 || slice_ends_with(fields, SLICE_LITERAL("\n"));
}

/* Once `next` is re-encoded it might be read as more fields, and the signature is lost anyway. */
static bool may_stay_unterminated(const MimePart *part, Slice next)
{
    return part->is_protected && !(lines_flaws(next) & FLAWS_NOT_7BIT);
}

bool prepare_header(BodyRewrite *out, MimePart *part, Slice next, GError **error)
{
    fix_header(part);
    if (same_fields(part->header, part->original)
        && (header_is_complete(part) || may_stay_unterminated(part, next)))
        return prepare_copy(out, part->head, lines_flaws(part->head), error);
    return part_put_header(part, out, error);
}

void prepare_7bit_label(MimePart *part)
{
    if (part->transfer != TRANSFER_7BIT)
        part_set_transfer(part, TRANSFER_7BIT);
}

/*
 * An unknown charset is "unknown-8bit", RFC 1428. HTML gets no such label, as it may name its own.
 */
static void label_charset(MimePart *part)
{
    if (!content_type_is(part->type, "text/")
        || (content_type_parameter(part->type, "charset") != NULL
            && !content_type_has(part->type, "charset", "us-ascii")))
        return;
    if (lines_are_utf8(part->body))
        parameters_set(part->header, "charset", "utf-8");
    else if (content_type_is(part->type, "text/plain"))
        parameters_set(part->header, "charset", "unknown-8bit");
}

/* Quoted-printable keeps text legible and its line ends, but triples each byte that it escapes. */
static bool prefers_quoted_printable(const MimePart *part)
{
    Slice sample = slice_head(part->body, SAMPLE_LEN);
    size_t escapes = 0;

    if (part->transfer == TRANSFER_BINARY && !content_type_is(part->type, "text/"))
        return false;
    if (content_type_is(part->type, "message/global"))
        return false;
    for (size_t i = 0; i < sample.len; i++)
        escapes += sample.data[i] >= 0x80 || sample.data[i] == 0;
    return escapes <= sample.len / 3;
}

static bool encode_leaf(BodyRewrite *out, MimePart *part, GError **error)
{
    bool binary = part->transfer == TRANSFER_BINARY;
    bool quoted_printable = prefers_quoted_printable(part);
    Sink sink = rewrite_sink(out);

    if (part->is_message && header_find(part->header, "MIME-Version") == NULL)
        header_add_text(part->header, "MIME-Version", "1.0");
    part_set_transfer(part, quoted_printable ? TRANSFER_QUOTED_PRINTABLE : TRANSFER_BASE64);
    if (!prepare_header(out, part, part->body, error))
        return false;
    if (quoted_printable)
        return encode_quoted_printable(part->body, binary ? QP_INPUT_BINARY : QP_INPUT_TEXT, sink,
                                       error);

    g_autoptr(GBytes) body = slice_share(part->body, part->source);
    g_autoptr(GBytes) content = binary ? g_bytes_ref(body) : lines_canonical(body, error);

    return content != NULL && encode_base64(content, sink, error);
}

static bool needs_encoding(const MimePart *part, unsigned flaws)
{
    if (part->transfer == TRANSFER_BINARY && (flaws & FLAW_BARE_LF))
        return true;

    /* These may not be encoded (RFC 2046 section 5.2), or cannot be without changing them. */
    if (content_type_is(part->type, "message/") || part->transfer == TRANSFER_UNKNOWN)
        return (flaws & FLAWS_NOT_7BIT) != 0;
    return (flaws & flaws_to_fix(part)) != 0;
}

bool prepare_leaf(BodyRewrite *out, MimePart *part, GError **error)
{
    unsigned flaws = lines_flaws(part->body);
    Sink sink = rewrite_sink(out);

    if (!needs_encoding(part, flaws)) {
        if (transfer_is_identity(part->transfer))
            prepare_7bit_label(part);
        return prepare_header(out, part, part->body, error)
            && prepare_copy(out, part->body, flaws, error);
    }
    if (part->transfer == TRANSFER_BASE64)
        return prepare_header(out, part, part->body, error)
            && encode_base64_rewrap(part->body, sink, error);
    if (part->transfer == TRANSFER_QUOTED_PRINTABLE)
        return prepare_header(out, part, part->body, error)
            && encode_quoted_printable(part->body, QP_INPUT_ENCODED, sink, error);
    if (flaws & FLAW_8BIT)
        label_charset(part);
    return encode_leaf(out, part, error);
}

static bool ends_in_mid_line(const MimePart *part)
{
    Slice end = part->transfer == TRANSFER_BINARY ? SLICE_LITERAL("\r\n") : SLICE_LITERAL("\n");

    if (part->transfer == TRANSFER_QUOTED_PRINTABLE
        && slice_ends_with(part->body, SLICE_LITERAL("=")))
        return false;
    return part->body.len > 0 && !slice_ends_with(part->body, end);
}

/* A text part is not encoded for this alone, since its last line looks the same either way. */
bool prepare_last_leaf(BodyRewrite *out, MimePart *part, GError **error)
{
    if (!ends_in_mid_line(part))
        return prepare_leaf(out, part, error);

    bool must_encode = transfer_is_identity(part->transfer) && !content_type_is(part->type, "text/")
        && !content_type_is(part->type, "message/");

    return (must_encode ? encode_leaf : prepare_leaf)(out, part, error)
        && (transfer_of(part->header) != TRANSFER_QUOTED_PRINTABLE
            || rewrite_put(out, SLICE_LITERAL("=\r\n"), error));
}

/* No mail client shows such text, so it can be encoded without a label. */
bool prepare_preamble_or_epilogue(BodyRewrite *out, const MimePart *part, Slice text,
                                  GError **error)
{
    unsigned flaws = lines_flaws(text);

    if (flaws & flaws_to_fix(part))
        return encode_quoted_printable(text, QP_INPUT_TEXT, rewrite_sink(out), error);
    return prepare_copy(out, text, flaws, error);
}
