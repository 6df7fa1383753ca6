/* Walking a MIME tree within limits on its depth and size, against MIME bombs. RFC 2046. */
#include "smime/mime/part.h"

#include "smime/base/mapping.h"

static MimePart *part_new(Header *header, const char *implied_type, Slice body, GBytes *source)
{
    MimePart *part = g_new0(MimePart, 1);

    part->header = header;
    part->original = header_copy(header);
    part->type = content_type_implied(header, implied_type);
    part->transfer = transfer_of(header);
    part->body = body;
    part->source = g_bytes_ref(source);
    part->is_main = !content_is_attachment(header);
    return part;
}

MimePart *part_open_root(const Entity *entity, GError **error)
{
    g_autoptr(GBytes) source = body_flatten(entity->body, error);

    if (source == NULL)
        return NULL;

    MimePart *root =
        part_new(content_fields(entity->header), "text/plain", slice_of_bytes(source), source);

    root->root = root;
    return root;
}

static bool check_header_limits(const MimePart *part, GError **error)
{
    MimePart *root = part->root;

    root->used.headers += part->head.len;
    root->used.parsed += header_parsed_size(part->header);
    return (root->used.headers <= MIME_HEADERS_MAX && root->used.parsed <= MIME_PARSED_MAX)
        || fail(error, ERROR_LIMIT, "the headers of the message's MIME parts are too large");
}

static bool has_alternatives(const MimePart *part)
{
    return content_type_is(part->type, "multipart/alternative");
}

MimePart *part_open(const MimePart *parent, size_t index, Slice text, GError **error)
{
    if (parent->depth == MIME_DEPTH_MAX)
        return fail_null(error, ERROR_LIMIT, "the message's MIME parts are nested over %d deep",
                         MIME_DEPTH_MAX);
    if (++parent->root->used.parts > MIME_PARTS_MAX)
        return fail_null(error, ERROR_LIMIT, "the message has over %d MIME parts", MIME_PARTS_MAX);

    Slice body = text;
    Header *header = header_parse(&body, error);

    if (header == NULL)
        return NULL;

    bool in_digest = content_type_is(parent->type, "multipart/digest");
    g_autoptr(MimePart) part =
        part_new(header, in_digest ? "message/rfc822" : "text/plain", body, parent->source);

    part->head = slice_head(text, text.len - body.len);
    part->root = parent->root;
    part->depth = parent->depth + 1;
    part->is_message = content_type_is(parent->type, "message/");
    part->is_protected = parent->is_protected || content_type_is(parent->type, "multipart/signed")
        || content_type_is(parent->type, "multipart/encrypted");
    part->is_main = part->is_main && parent->is_main && !part->is_protected
        && (index == 0 || has_alternatives(parent));
    return check_header_limits(part, error) ? g_steal_pointer(&part) : NULL;
}

void part_free(MimePart *part)
{
    if (part == NULL)
        return;
    header_free(part->header);
    header_free(part->original);
    content_type_free(part->type);
    g_bytes_unref(part->source);
    g_free(part);
}

static Multipart *split(const MimePart *part, bool first_only, GError **error)
{
    g_autoptr(Multipart) multipart =
        (first_only ? multipart_split_first : multipart_split)(part->body, part->type, error);

    if (multipart != NULL && (part->root->used.searched += multipart->searched) > MIME_SEARCH_MAX)
        return fail_null(error, ERROR_LIMIT,
                         "the message has too many lines for the depth of its MIME parts");
    return g_steal_pointer(&multipart);
}

Multipart *part_split(const MimePart *part, GError **error)
{
    return split(part, false, error);
}

GBytes *part_decode(const MimePart *part, GError **error)
{
    g_autoptr(GBytes) body = slice_share(part->body, part->source);

    return transfer_decode_bytes(part->transfer, body, error);
}

void part_set_transfer(MimePart *part, TransferEncoding transfer)
{
    g_autoptr(Field) label = field_new_text("Content-Transfer-Encoding", transfer_name(transfer));

    header_set(part->header, label);
}

bool part_put_header(const MimePart *part, BodyRewrite *out, GError **error)
{
    if (part == part->root)
        return true;

    g_autoptr(Body) text = body_new();

    header_write(part->header, text);
    return body_write(text, rewrite_sink(out), error);
}

static bool walk(MimePart *part, bool main_only, PartVisit *visit, void *context, GError **error)
{
    if (main_only && !part->is_main)
        return true;
    if (!content_type_is(part->type, "multipart/"))
        return visit(part, context, error);

    g_autoptr(Multipart) multipart = split(part, main_only && !has_alternatives(part), error);
    const uint8_t *mark = part->body.data;

    for (size_t i = 0; multipart != NULL && i < multipart->count; i++) {
        g_autoptr(MimePart) child = part_open(part, i, multipart->parts[i], error);

        if (child == NULL || !walk(child, main_only, visit, context, error))
            return false;
        mapping_evict_behind(&mark, child->body.data);
    }
    return multipart != NULL;
}

bool part_visit_leaves(MimePart *part, PartVisit *visit, void *context, GError **error)
{
    return walk(part, false, visit, context, error);
}

bool part_visit_main_leaves(MimePart *part, PartVisit *visit, void *context, GError **error)
{
    return walk(part, true, visit, context, error);
}

Entity *part_entity(const MimePart *part)
{
    Entity *entity = entity_new(content_fields(part->header), body_new());

    body_add_slice(entity->body, part->body, part->source);
    return entity;
}

bool part_encloses_message(const MimePart *part)
{
    return content_type_is(part->type, "message/rfc822")
        || content_type_is(part->type, "message/global");
}
