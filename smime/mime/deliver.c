/*
 * Delivering decrypted and verified mail. Content that was safe inside encryption must now survive
 * further MTAs. RFC 8551 section 3.1, RFC 9788 section 4.
 */
#include "smime/mime/deliver.h"

#include "smime/mime/attachment.h"
#include "smime/mime/content_type.h"
#include "smime/mime/header_encode.h"
#include "smime/mime/lines.h"
#include "smime/mime/plaintext.h"
#include "smime/mime/prepare.h"
#include "smime/mime/reframe.h"
#include "smime/mime/signature_form.h"
#include "smime/mime/surplus.h"
#include "smime/mime/wrap.h"
#include "smime/mime/wrapper.h"

typedef struct {
    const Verdict *verdict;
    const Protected *payload; /* or NULL */
    bool must_be_readable;    /* without S/MIME */
    bool opens_wrappers;
    bool signature_removed;
} Delivery;

static const Layer *layer_at(const Verdict *verdict, size_t index)
{
    return verdict->unwrapped->layers->pdata[index];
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

static bool survives_transport(const Layer *detached, bool *survives, GError **error)
{
    g_autoptr(GBytes) body = body_flatten(detached->entity->body, error);

    *survives = false;
    return body != NULL
        && ((lines_flaws(slice_of_bytes(body)) & FLAWS_NOT_7BIT) != 0
            || (lines_flaws(slice_of_bytes(detached->signed_part)) & FLAW_BARE_LF) != 0
            || !header_is_7bit(detached->entity->header)
            || signature_survives_preparing(detached, survives, error));
}

static Entity *with_crlf(const Entity *entity, GError **error)
{
    g_autoptr(GBytes) body = body_flatten(entity->body, error);
    g_autoptr(GBytes) canonical = body != NULL ? lines_canonical(body, error) : NULL;

    return canonical != NULL ? entity_new(content_fields(entity->header), body_of_bytes(canonical))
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

/* Content without a MIME header has no other name than that of its innermost layer. */
static const Header *wrapping_header(const Verdict *verdict)
{
    return layer_at(verdict, verdict->unwrapped->layers->len - 1)->entity->header;
}

/* Decoding would garble a footer after the base64, so it becomes an attachment. */
static Entity *prepare_with_footer(const Entity *content, GError **error)
{
    g_autoptr(GBytes) text = body_flatten(content->body, error);
    Slice all = slice_of_bytes(text);

    if (text == NULL)
        return NULL;

    Slice footer = transfer_is_pure_base64(all) ? SLICE_NONE : surplus_footer(all);

    if (footer.data == NULL || footer.len == all.len)
        return prepare(content, error);

    g_autoptr(GBytes) base64 = slice_share(slice_head(all, all.len - footer.len), text);
    g_autoptr(GBytes) rest = slice_share(footer, text);
    g_autoptr(Entity) alone = entity_new(header_copy(content->header), body_of_bytes(base64));
    g_autoptr(Entity) prepared = prepare(alone, error);
    g_autoptr(GPtrArray) attachments = entity_list_new();

    return prepared != NULL
            && entity_list_add(attachments,
                               attachment_new(rest, "text/plain", NULL, "footer.txt", error))
        ? attachments_append(prepared, attachments)
        : NULL;
}

/* What is inside all the layers that were removed. */
static Entity *prepare_payload(const Delivery *delivery, GError **error)
{
    const Entity *rest = delivery->verdict->unwrapped->rest;
    const Entity *content = delivery->payload != NULL ? delivery->payload->content : rest;

    if (delivery->must_be_readable && transfer_of(content->header) == TRANSFER_BASE64)
        return prepare_with_footer(content, error);
    if (header_count(rest->header) > 0)
        return prepare(content, error);

    g_autoptr(Entity) labelled = plaintext_label(rest, wrapping_header(delivery->verdict), error);

    return labelled != NULL ? prepare(labelled, error) : NULL;
}

/* A signature that did not pass is attached, since the recipient may trust what we do not. */
static Entity *remove_signature(Delivery *delivery, const Layer *layer, GError **error)
{
    g_autoptr(Entity) content = prepare_payload(delivery, error);
    g_autoptr(GPtrArray) attachments = entity_list_new();

    delivery->signature_removed = true;
    if (content == NULL
        || (delivery->verdict->result != RESULT_PASS
            && !entity_list_add(attachments, signature_make_opaque(layer, error))))
        return NULL;
    return attachments_append(content, attachments);
}

/* No transfer encoding may be applied to multipart/signed: RFC 1847 section 2.1. */
static Entity *prepare_detached(Delivery *delivery, const Layer *layer, GError **error)
{
    bool survives;

    if (!survives_transport(layer, &survives, error))
        return NULL;
    if (survives)
        return with_crlf(layer->entity, error);
    return delivery->must_be_readable ? remove_signature(delivery, layer, error)
                                      : signature_make_opaque(layer, error);
}

static Entity *detach_signature(Delivery *delivery, const Layer *opaque, GError **error)
{
    const CmsSignature *signature = delivery->verdict->signature;
    g_autoptr(Entity) entity = signature_make_detached(
        opaque, signature != NULL ? signature->algorithm.digest : NULL, error);
    Layer detached = *opaque;

    detached.entity = entity;
    detached.signed_part = cms_signed_content(opaque->signed_data)->bytes;
    return entity != NULL ? prepare_detached(delivery, &detached, error) : NULL;
}

/* Whether the payload can be read in the layer at `index`, once that is multipart/signed. */
static bool can_keep_signature(const Verdict *verdict, size_t index)
{
    const Unwrapped *unwrapped = verdict->unwrapped;

    for (size_t i = index + 1; i < unwrapped->layers->len; i++)
        if (layer_at(verdict, i)->signed_part == NULL)
            return false;
    return layer_at(verdict, index)->signed_part != NULL
        || header_count(unwrapped->rest->header) > 0;
}

/* The signed layer at `index`. It needs preparing only if it was inside another layer. */
static Entity *prepare_signed(Delivery *delivery, size_t index, GError **error)
{
    const Verdict *verdict = delivery->verdict;
    g_autoptr(Entity) framed = verdict->result == RESULT_PASS
        ? reframe_layer(verdict, &index, error)
        : entity_copy(layer_at(verdict, index)->entity);
    Layer layer = *layer_at(verdict, index);

    layer.entity = framed;
    if (framed == NULL)
        return NULL;
    if (delivery->must_be_readable && !can_keep_signature(verdict, index))
        return remove_signature(delivery, &layer, error);
    if (delivery->must_be_readable && layer.signed_part == NULL)
        return detach_signature(delivery, &layer, error);
    if (index == 0)
        return g_steal_pointer(&framed);
    return layer.signed_part != NULL ? prepare_detached(delivery, &layer, error)
                                     : prepare(framed, error);
}

/* Leaves `*whole` NULL unless a relay wrapped an opaque signature. Such a one never passes. */
static bool prepare_wrapped(const Delivery *delivery, const Header *header, Entity **whole,
                            GError **error)
{
    g_autoptr(GPtrArray) attachments = entity_list_new();
    g_autoptr(Entity) content = NULL;

    if (!wrapper_read_signed(delivery->verdict->unwrapped, header, &content, attachments, error))
        return false;

    g_autoptr(Entity) prepared = content != NULL ? prepare(content, error) : NULL;

    if (prepared != NULL)
        *whole = attachments_append(prepared, attachments);
    return content == NULL || prepared != NULL;
}

static Entity *prepare_content(Delivery *delivery, const Header *header, bool strip, GError **error)
{
    const Verdict *verdict = delivery->verdict;
    const Unwrapped *unwrapped = verdict->unwrapped;
    size_t kept = first_retained_layer(verdict, strip);
    Entity *unwrapped_content = NULL;

    if (delivery->opens_wrappers && verdict->has_smime_part && verdict->result != RESULT_PASS
        && kept == unwrapped->layers->len
        && !prepare_wrapped(delivery, header, &unwrapped_content, error))
        return NULL;
    if (unwrapped_content != NULL)
        return unwrapped_content;
    if (unwrapped->layers->len == 0)
        return entity_copy(unwrapped->rest);
    delivery->signature_removed = strip && verdict_can_strip(delivery->verdict);
    return kept < unwrapped->layers->len ? prepare_signed(delivery, kept, error)
                                         : prepare_payload(delivery, error);
}

static Entity *deliver(Delivery *delivery, const Entity *message, bool strip, GError **error)
{
    const Verdict *verdict = delivery->verdict;

    if (verdict->past_limit)
        return entity_copy(message);
    delivery->payload = usable_payload(verdict, message->header);

    g_autoptr(Header) header = delivery->payload != NULL
        ? protect_merge(message->header, delivery->payload)
        : header_copy(message->header);
    g_autoptr(Entity) content = prepare_content(delivery, message->header, strip, error);

    if (content == NULL)
        return NULL;
    if (verdict->result == RESULT_PASS)
        reframe_message_header(header);
    if (has_same_content(&(Entity){header, message->body}, content))
        return entity_new(g_steal_pointer(&header), body_ref(message->body));

    g_autoptr(Entity) whole = attachments_append(content, verdict->unwrapped->outside);

    return mime_replace_content(header, whole);
}

Entity *verdict_deliver(const Verdict *verdict, const Entity *message, bool strip, GError **error)
{
    return deliver(&(Delivery){.verdict = verdict}, message, strip, error);
}

/* A signed file, such as report.pdf.p7m, is often wanted as just that. */
static bool has_readable_payload(const Verdict *verdict)
{
    const Entity *rest = verdict->unwrapped->rest;

    return verdict->payload != NULL
        && (header_count(rest->header) > 0 || !plaintext_is_file(rest, wrapping_header(verdict)));
}

Entity *verdict_deliver_readable(const Verdict *verdict, const Entity *message, bool strip,
                                 bool *signature_removed, GError **error)
{
    Delivery delivery = {.verdict = verdict,
                         .must_be_readable = has_readable_payload(verdict),
                         .opens_wrappers = true};
    Entity *delivered = deliver(&delivery, message, strip, error);

    *signature_removed = delivery.signature_removed;
    return delivered;
}
