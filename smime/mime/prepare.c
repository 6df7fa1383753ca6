/*
 * One walk over the MIME tree, which copies what is safe and re-encodes the rest. RFC 8551
 * section 3.1.
 */
#include "smime/mime/prepare.h"

#include "smime/base/mapping.h"
#include "smime/mime/lines.h"
#include "smime/mime/parameters.h"
#include "smime/mime/prepare_part.h"

#define BOUNDARY_LEN_MAX 200 /* RFC 2046 allows 70; Sendmail cuts one at 256 */

typedef struct {
    BodyRewrite *out;
    bool opaque;       /* for mime_prepare_sealed() */
    bool ends_message; /* for mime_prepare_bare(), outside any multipart */
} PrepareContext;

static bool prepare_part(const PrepareContext *context, MimePart *part, GError **error);

static Slice between(const uint8_t *start, const uint8_t *end)
{
    return SLICE(start, (size_t)(end - start));
}

static const uint8_t *end_of(Slice slice)
{
    return slice_skip(slice, slice.len).data;
}

/* `old` is the delimiter as it came, with its line ends; empty if the closing one is missing. */
static bool put_delimiter(const PrepareContext *context, const MimePart *part, Slice old,
                          const char *boundary, bool closes, GError **error)
{
    bool ends_line = !closes || slice_ends_with(old, SLICE_LITERAL("\n"))
        || end_of(old) == end_of(part->root->body);
    bool opens_body = old.data == part->body.data && slice_starts_with(old, SLICE_LITERAL("-"));
    g_autofree char *text = g_strconcat(opens_body ? "--" : "\r\n--", boundary, closes ? "--" : "",
                                        ends_line ? "\r\n" : "", NULL);

    if (slice_equal(old, slice_of_string(text)))
        return prepare_copy(context->out, old, 0, error);
    return rewrite_put(context->out, slice_of_string(text), error);
}

/* Within a signature, a delimiter stays as it is even if it is padded or missing. */
static bool prepare_delimiter(const PrepareContext *context, const MimePart *part, Slice old,
                              const char *boundary, bool closes, GError **error)
{
    unsigned flaws = part->is_protected ? lines_flaws(old) : 0;

    if (part->is_protected && !(flaws & FLAWS_NOT_7BIT)
        && content_type_has(part->type, "boundary", boundary))
        return prepare_copy(context->out, old, flaws, error);
    return put_delimiter(context, part, old, boundary, closes, error);
}

static char *choose_boundary(MimePart *part, Slice old)
{
    if (old.len <= BOUNDARY_LEN_MAX && !(lines_flaws(old) & FLAWS_NOT_7BIT)
        && old.len == strlen(content_type_parameter(part->type, "boundary")))
        return slice_to_string(old);

    char *boundary = multipart_new_boundary();

    parameters_set(part->header, "boundary", boundary);
    return boundary;
}

static bool prepare_child(const PrepareContext *context, const MimePart *parent, size_t index,
                          Slice text, GError **error)
{
    if (context->opaque && index == 0 && content_type_is(parent->type, "multipart/signed")) {
        /* If the delimiter ends in CRLF, a bare LF in the signed content is meant as it is. */
        bool crlf = slice_ends_with(between(parent->body.data, text.data), SLICE_LITERAL("\r\n"));

        return prepare_copy(context->out, text, crlf ? 0 : FLAW_BARE_LF, error);
    }

    g_autoptr(MimePart) child = part_open(parent, index, text, error);
    const PrepareContext inner = {context->out, context->opaque, false};

    return child != NULL && prepare_part(&inner, child, error);
}

static bool prepare_parts(const PrepareContext *context, MimePart *part, const Multipart *multipart,
                          const char *boundary, GError **error)
{
    const uint8_t *done = end_of(multipart->preamble);
    const uint8_t *mark = done;

    if (!prepare_preamble_or_epilogue(context->out, part, multipart->preamble, error))
        return false;
    for (size_t i = 0; i < multipart->count; i++) {
        Slice text = multipart->parts[i];

        /* The last line end of an unclosed message goes to the delimiter that will close it. */
        if (!part->is_protected && !multipart->closed && end_of(text) == end_of(part->root->body))
            text = slice_chomp(text);
        if (!prepare_delimiter(context, part, between(done, text.data), boundary, false, error)
            || !prepare_child(context, part, i, text, error))
            return false;
        done = end_of(text);
        mapping_evict_behind(&mark, done);
    }
    return prepare_delimiter(context, part, between(done, multipart->epilogue.data), boundary, true,
                             error)
        && prepare_preamble_or_epilogue(context->out, part, multipart->epilogue, error);
}

static bool prepare_multipart(const PrepareContext *context, MimePart *part, GError **error)
{
    g_autoptr(Multipart) multipart = part_split(part, error);

    if (multipart == NULL)
        return false;

    /* With no delimiter it is no multipart, and Sendmail would add one. RFC 2045 section 5.2. */
    if (multipart->count == 0 && !multipart->closed) {
        if (!part->is_protected && transfer_is_identity(part->transfer))
            parameters_set_type(part->header, "text/plain");
        return prepare_leaf(context->out, part, error);
    }

    g_autofree char *boundary = choose_boundary(part, multipart->boundary);

    if (!context->opaque || !content_type_is(part->type, "multipart/signed"))
        prepare_7bit_label(part);
    return prepare_header(context->out, part, multipart->preamble, error)
        && prepare_parts(context, part, multipart, boundary, error);
}

/* A saved message may still have the line that an mbox file put before its header. */
static Slice without_mbox_line(Slice text)
{
    Slice message = entity_skip_mbox_line(text);
    Slice rest = message;
    g_autoptr(Header) header = message.len < text.len ? header_parse(&rest, NULL) : NULL;

    return header != NULL && header_count(header) > 0 ? message : text;
}

static bool prepare_enclosed(const PrepareContext *context, MimePart *part, GError **error)
{
    Slice text = part->is_protected ? part->body : without_mbox_line(part->body);
    g_autoptr(MimePart) message = part_open(part, 0, text, error);

    if (message == NULL)
        return false;

    /* Only this type may be encoded whole, which keeps addresses in UTF-8. RFC 6532 3.7. */
    if (content_type_is(part->type, "message/global") && (lines_flaws(message->head) & FLAW_8BIT))
        return prepare_leaf(context->out, part, error);

    prepare_7bit_label(part);
    return prepare_header(context->out, part, part->body, error)
        && prepare_part(context, message, error);
}

static bool prepare_part(const PrepareContext *context, MimePart *part, GError **error)
{
    if (content_type_is(part->type, "multipart/"))
        return prepare_multipart(context, part, error);
    if (transfer_is_identity(part->transfer)
        && (content_type_is(part->type, "message/rfc822")
            || content_type_is(part->type, "message/global")))
        return prepare_enclosed(context, part, error);
    return (context->ends_message ? prepare_last_leaf : prepare_leaf)(context->out, part, error);
}

static Entity *prepare(const Entity *message, PrepareContext context, GError **error)
{
    g_autoptr(MimePart) root = part_open_root(message, error);

    if (root == NULL)
        return NULL;

    g_autoptr(BodyRewrite) out = rewrite_new(root->source);

    context.out = out;
    if (header_find(root->header, "Content-Type") == NULL)
        header_add_text(root->header, "Content-Type", "text/plain; charset=us-ascii");

    /* Left from an earlier message, it would claim a protected header: RFC 9788 section 2.1.1. */
    if (content_type_parameter(root->type, "hp") != NULL)
        parameters_set(root->header, "hp", NULL);

    Body *body = prepare_part(&context, root, error) ? rewrite_finish(out, error) : NULL;

    return body != NULL ? entity_new(header_copy(root->header), body) : NULL;
}

Entity *mime_prepare(const Entity *message, GError **error)
{
    return prepare(message, (PrepareContext){0}, error);
}

Entity *mime_prepare_sealed(const Entity *message, GError **error)
{
    return prepare(message, (PrepareContext){.opaque = true}, error);
}

Entity *mime_prepare_bare(const Entity *message, GError **error)
{
    return prepare(message, (PrepareContext){.ends_message = true}, error);
}
