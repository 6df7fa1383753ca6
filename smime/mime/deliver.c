/*
 * Delivering decrypted and verified mail. Content that was safe inside encryption must now survive
 * further MTAs. RFC 8551 section 3.1, RFC 9788 section 4.
 */
#include "smime/mime/deliver.h"

#include "smime/mime/content_type.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/lines.h"
#include "smime/mime/prepare.h"
#include "smime/mime/reframe.h"
#include "smime/mime/wrap.h"

/*
 * Converts multipart/signed to opaque SignedData, which no MTA alters. The signature stays valid.
 */
static Entity *make_opaque(const Layer *layer, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    g_autoptr(Body) content = body_of_bytes(layer->signed_part);
    BerReader fields;
    int64_t version;
    Slice digests;

    if (!cms_structure_enter(layer->content.bytes, &fields, &version, error)
        || !ber_read_element(&fields, BER_SET, &digests, error)
        || !ber_skip(&fields, BER_SEQUENCE, error))
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, version);
    der_add_raw(out, digests);
    cms_encapsulated_write(out, OID_DATA, content);
    der_add_raw(out, fields.rest);
    der_end(out);

    g_autoptr(Body) structure = der_finish_body(out);

    return mime_opaque(OID_SIGNED_DATA, structure, "signed-data", "smime.p7m", error);
}

static bool header_is_7bit(const Header *header)
{
    for (size_t i = 0; i < header_count(header); i++)
        if (field_is_content(header_at(header, i)) && !field_is_7bit(header_at(header, i)))
            return false;
    return true;
}

/* Content with too many parts to prepare is better delivered as it is than not at all. */
static Entity *prepare(const Entity *content, GError **error)
{
    g_autoptr(GError) cause = NULL;
    Entity *prepared = mime_prepare_bare(content, &cause);

    if (prepared == NULL && !error_is_ours(cause))
        return entity_copy(content);
    if (prepared == NULL)
        error_pass(error, &cause);
    return prepared;
}

/* Unchanged content is still at the same address, which saves a search of the whole message. */
static bool contains_slice(Slice whole, Slice part)
{
    uintptr_t offset = (uintptr_t)part.data - (uintptr_t)whole.data;

    return (offset <= whole.len && part.len <= whole.len - offset) || slice_find(whole, part, NULL);
}

/* A hop without 8BITMIME rewrites a part that is merely labelled 8bit, and so does preparing. */
static bool signature_survives_preparing(const Layer *layer, bool *survives, GError **error)
{
    g_autoptr(Entity) prepared = prepare(layer->entity, error);
    g_autoptr(GBytes) body = prepared != NULL ? body_flatten(prepared->body, error) : NULL;
    Slice signed_part = slice_of_bytes(layer->signed_part);

    *survives = signed_part.len == 0 || contains_slice(slice_of_bytes(body), signed_part);
    return body != NULL;
}

static Entity *prepare_signed(const Layer *layer, GError **error)
{
    if (layer->signed_part == NULL)
        return prepare(layer->entity, error);

    g_autoptr(GBytes) body = body_flatten(layer->entity->body, error);
    bool survives;

    if (body == NULL)
        return NULL;
    if ((lines_flaws(slice_of_bytes(body)) & FLAWS_NOT_7BIT) != 0
        || (lines_flaws(slice_of_bytes(layer->signed_part)) & FLAW_BARE_LF) != 0
        || !header_is_7bit(layer->entity->header))
        return make_opaque(layer, error);
    if (!signature_survives_preparing(layer, &survives, error))
        return NULL;
    if (!survives)
        return make_opaque(layer, error);

    g_autoptr(GBytes) canonical = lines_canonical(body, error);

    return canonical != NULL
        ? entity_new(content_fields(layer->entity->header), body_of_bytes(canonical))
        : NULL;
}

/* A signed document, such as report.pdf.p7m, would lose its name and type if it were unwrapped. */
bool verdict_can_strip(const Verdict *verdict)
{
    const Entity *payload = verdict->unwrapped->rest;

    return verdict->result == RESULT_PASS
        && (header_count(payload->header) > 0
            || (lines_flaws(body_piece(payload->body, 0)) & FLAW_CONTROL) == 0);
}

/* The index of the first layer that stays, or else the number of layers. */
static size_t first_retained_layer(const Verdict *verdict, bool strip)
{
    const GPtrArray *layers = verdict->unwrapped->layers;
    size_t index = unwrapped_first_inside(verdict->unwrapped);

    if (strip && verdict_can_strip(verdict))
        return layers->len;
    while (index < layers->len && ((const Layer *)layers->pdata[index])->kind == LAYER_COMPRESSED)
        index++;
    return index;
}

/* An enclosed message from somebody else is content, and its header is not this message's. */
static const Protected *usable_payload(const Verdict *verdict, const Header *outer)
{
    const Protected *payload = verdict->payload;

    if (payload == NULL
        || (payload->scheme == HEADERS_RFC8551 && !protect_from_matches(outer, payload)))
        return NULL;
    return verdict->result == RESULT_PASS || verdict->unwrapped->decrypted > 0 ? payload : NULL;
}

static bool has_same_content(const Entity *message, const Entity *content)
{
    size_t matched = 0;

    for (size_t i = 0; i < header_count(message->header); i++) {
        const Field *field = header_at(message->header, i);

        if (field_is_content(field)
            && (matched == header_count(content->header)
                || header_at(content->header, matched++) != field))
            return false;
    }
    return matched == header_count(content->header) && message->body == content->body;
}

/*
 * The layer `kept` with standard framing. It needs preparing only if it was inside another layer.
 */
static Entity *deliver_passed(const Verdict *verdict, size_t kept, const Entity *message,
                              GError **error)
{
    g_autoptr(Entity) reframed = reframe_layer(verdict, &kept, error);

    if (reframed == NULL)
        return NULL;
    if (kept == 0)
        return has_same_content(message, reframed)
            ? entity_copy(message)
            : mime_replace_content(message->header, reframed);

    Layer layer = *(const Layer *)verdict->unwrapped->layers->pdata[kept];

    layer.entity = reframed;

    g_autoptr(Entity) content = prepare_signed(&layer, error);

    return content != NULL ? mime_replace_content(message->header, content) : NULL;
}

Entity *verdict_deliver(const Verdict *verdict, const Entity *message, bool strip, GError **error)
{
    if (verdict->past_limit)
        return entity_copy(message);

    const Unwrapped *unwrapped = verdict->unwrapped;
    const Protected *payload = usable_payload(verdict, message->header);
    size_t kept = first_retained_layer(verdict, strip);
    g_autoptr(Header) header =
        payload != NULL ? protect_merge(message->header, payload) : header_copy(message->header);

    if (verdict->result == RESULT_PASS)
        reframe_message_header(header);
    if (verdict->result == RESULT_PASS && kept < unwrapped->layers->len)
        return deliver_passed(verdict, kept, &(Entity){header, message->body}, error);
    if (kept == 0)
        return entity_new(g_steal_pointer(&header), body_ref(message->body));

    g_autoptr(Entity) content = kept < unwrapped->layers->len
        ? prepare_signed(unwrapped->layers->pdata[kept], error)
        : prepare(payload != NULL ? payload->content : unwrapped->rest, error);

    return content != NULL ? mime_replace_content(header, content) : NULL;
}
