/* Canonical framing. RFC 1847 section 2.1, RFC 8551 sections 3.2.1 and 3.5. */
#include "smime/mime/reframe.h"

#include "smime/base/base64.h"
#include "smime/mime/content_type_private.h"
#include "smime/mime/lines.h"
#include "smime/mime/multipart.h"
#include "smime/mime/multipart_signed.h"
#include "smime/mime/parameters.h"
#include "smime/mime/standard_framing.h"
#include "smime/mime/transfer.h"

/* A signed layer, taken apart. */
typedef struct {
    const Layer *layer;
    const GPtrArray *signatures; /* of CmsSignature */
    FramingRole role;
    char *document; /* the file name of a signed document, or NULL */

    /* For multipart/signed. */
    ContentType *type;
    GBytes *body;
    Multipart *multipart;
    Entity *signature_part;
} SignedFraming;

static void signed_framing_clear(SignedFraming *framing)
{
    g_free(framing->document);
    entity_free(framing->signature_part);
    multipart_free(framing->multipart);
    g_bytes_unref(framing->body);
    content_type_free(framing->type);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SignedFraming, signed_framing_clear)

static const Layer *layer_at(const Verdict *verdict, size_t index)
{
    return verdict->unwrapped->layers->pdata[index];
}

/* After a pass, each signed layer inside the encryption has been checked, in order. */
static const GPtrArray *signatures_at(const Verdict *verdict, size_t index)
{
    size_t checked = 0;

    for (size_t i = unwrapped_first_inside(verdict->unwrapped); i < index; i++)
        checked += layer_at(verdict, i)->kind == LAYER_SIGNED;
    return verdict->signatures->pdata[checked];
}

/* The author's signature covers the framing of all layers inside it. */
static bool is_by_author(const Verdict *verdict, size_t index)
{
    if (layer_at(verdict, index)->kind != LAYER_SIGNED)
        return false;

    const GPtrArray *signatures = signatures_at(verdict, index);

    for (size_t i = 0; i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];

        if (signature == verdict->signature
            || (signature->status == SIGNATURE_GOOD && verdict->author != NULL
                && address_list_has(cert_addresses(signature->cert), verdict->author)))
            return true;
    }
    return false;
}

/* Content without a MIME header has no other name than that of its wrapping. */
static char *document_name(const SignedFraming *framing, const Entity *payload)
{
    if (header_find(payload->header, "Content-Type") != NULL)
        return NULL;

    g_autofree char *text = header_get(framing->layer->entity->header, "Content-Disposition");
    GMimeContentDisposition *disposition =
        content_disposition_parse(text != NULL ? text : "attachment");
    const char *name = g_mime_content_disposition_get_parameter(disposition, "filename");

    if (!standard_framing_file_name(name))
        name = content_type_parameter(framing->type, "name");

    char *document = standard_framing_file_name(name) ? g_strdup(name) : NULL;

    g_object_unref(disposition);
    return document;
}

/* framing_check() has ensured that there are two parts. */
static bool signed_framing_read(const Verdict *verdict, size_t index, SignedFraming *framing,
                                GError **error)
{
    const Layer *layer = layer_at(verdict, index);

    *framing =
        (SignedFraming){.layer = layer,
                        .signatures = signatures_at(verdict, index),
                        .role = layer->signed_part != NULL ? FRAMING_MULTIPART : FRAMING_OPAQUE,
                        .type = content_type_of(layer->entity->header)};
    if (framing->role == FRAMING_OPAQUE) {
        framing->document = document_name(framing, verdict->unwrapped->rest);
        return true;
    }
    if ((framing->body = body_flatten(layer->entity->body, error)) == NULL
        || (framing->multipart =
                multipart_split(slice_of_bytes(framing->body), framing->type, error))
            == NULL)
        return false;

    g_autoptr(GBytes) second = slice_share(framing->multipart->parts[1], framing->body);

    return (framing->signature_part = entity_parse(second, error)) != NULL;
}

static bool has_standard_body(const SignedFraming *framing)
{
    if (framing->role == FRAMING_OPAQUE)
        return transfer_of(framing->layer->entity->header) == TRANSFER_BASE64;
    return framing->multipart->closed && standard_framing_boundary(framing->multipart->boundary)
        && standard_framing_preamble(framing->multipart->preamble)
        && standard_framing_header(framing->signature_part->header, FRAMING_SIGNATURE, NULL);
}

static bool has_standard_framing(const Verdict *verdict, size_t index, bool *standard,
                                 GError **error)
{
    g_auto(SignedFraming) framing = {0};

    *standard = false;
    if (layer_at(verdict, index)->kind != LAYER_SIGNED)
        return true;
    if (!signed_framing_read(verdict, index, &framing, error))
        return false;
    *standard = has_standard_body(&framing)
        && standard_framing_header(framing.layer->entity->header, framing.role, framing.document);
    return true;
}

/* Adds a field, unless the header already has one of that name. */
static void add_if_missing(Header *header, const char *name, const char *text)
{
    if (header_find(header, name) != NULL)
        return;

    g_autoptr(Field) field = field_new_text(name, text);
    g_autoptr(Field) ascii = g_str_is_ascii(text) ? field_ref(field) : parameters_rewrite(field);

    header_add(header, ascii);
}

static void add_attachment_fields(Header *header, const char *type, const char *name)
{
    g_autofree char *named = g_strdup_printf("%s; name=\"%s\"", type, name);
    g_autofree char *disposition = g_strdup_printf("attachment; filename=\"%s\"", name);

    add_if_missing(header, "Content-Type", named);
    add_if_missing(header, "Content-Transfer-Encoding", "base64");
    add_if_missing(header, "Content-Disposition", disposition);
}

static Header *copy_standard_fields(const SignedFraming *framing)
{
    const Header *old = framing->layer->entity->header;
    Header *kept = header_new();

    for (size_t i = 0; i < header_count(old); i++) {
        const Field *field = header_at(old, i);

        if (field_is_content(field) && header_find(kept, field->name) == NULL
            && standard_framing_field(field, framing->role, framing->document))
            header_add(kept, field);
    }
    return kept;
}

static Body *as_base64(const Entity *entity, GError **error)
{
    if (transfer_of(entity->header) == TRANSFER_BASE64)
        return body_ref(entity->body);

    g_autoptr(GBytes) der = transfer_decode(entity, error);
    g_autoptr(Body) plain = der != NULL ? body_of_bytes(der) : NULL;
    g_autoptr(GBytes) text = plain != NULL ? base64_encode(plain, error) : NULL;

    return text != NULL ? body_of_bytes(text) : NULL;
}

static Entity *rewrite_opaque(const SignedFraming *framing, GError **error)
{
    Body *body = as_base64(framing->layer->entity, error);

    if (body == NULL)
        return NULL;

    Header *header = copy_standard_fields(framing);

    add_attachment_fields(header, "application/pkcs7-mime; smime-type=signed-data",
                          framing->document != NULL ? framing->document : STANDARD_OPAQUE_NAME);
    return entity_new(header, body);
}

/* Section 3.5.3.2. */
static char *list_digests(const GPtrArray *signatures)
{
    GString *names = g_string_new(NULL);

    for (size_t i = 0; i < signatures->len; i++) {
        const DigestAlg *digest = ((const CmsSignature *)signatures->pdata[i])->algorithm.digest;

        if (digest != NULL && strstr(names->str, digest->name) == NULL)
            g_string_append_printf(names, "%s%s", names->len > 0 ? "," : "", digest->name);
    }
    return g_string_free(g_string_append(names, names->len == 0 ? "unknown" : ""), false);
}

static Body *write_parts(const SignedFraming *framing, const char *boundary, GError **error)
{
    g_autoptr(Body) encoded = as_base64(framing->signature_part, error);
    g_autoptr(GBytes) text = encoded != NULL ? body_flatten(encoded, error) : NULL;
    g_autoptr(GBytes) canonical = text != NULL ? lines_canonical(text, error) : NULL;

    if (canonical == NULL)
        return NULL;

    g_autoptr(Entity) signature = entity_new(header_new(), body_of_bytes(canonical));
    g_autoptr(Body) content = body_of_bytes(framing->layer->signed_part);

    add_attachment_fields(signature->header, "application/pkcs7-signature", "smime.p7s");
    return multipart_signed_body(content, signature, boundary);
}

static Entity *rewrite_multipart(const SignedFraming *framing, GError **error)
{
    bool keeps_body = has_standard_body(framing);
    g_autofree char *boundary =
        keeps_body ? slice_to_string(framing->multipart->boundary) : multipart_new_boundary();
    Body *body =
        keeps_body ? body_ref(framing->layer->entity->body) : write_parts(framing, boundary, error);

    if (body == NULL)
        return NULL;

    Header *header = copy_standard_fields(framing);
    g_autofree char *digests = list_digests(framing->signatures);
    g_autofree char *type = multipart_signed_type(digests, boundary);

    if (!keeps_body)
        header_remove(header, "Content-Type");
    add_if_missing(header, "Content-Type", type);
    return entity_new(header, body);
}

/* The innermost layer from `*index` on that needs rewriting, and that the author did not sign. */
static bool find_outermost_retained(const Verdict *verdict, size_t *index, GError **error)
{
    for (size_t i = *index; !is_by_author(verdict, i); i++) {
        bool standard;

        if (!has_standard_framing(verdict, i + 1, &standard, error))
            return false;
        if (!standard)
            *index = i + 1;
    }
    while (layer_at(verdict, *index)->kind != LAYER_SIGNED)
        (*index)++;
    return true;
}

Entity *reframe_layer(const Verdict *verdict, size_t *index, GError **error)
{
    g_auto(SignedFraming) framing = {0};

    if (!find_outermost_retained(verdict, index, error)
        || !signed_framing_read(verdict, *index, &framing, error))
        return NULL;

    const Entity *entity = framing.layer->entity;
    g_autoptr(Header) fields = content_fields(entity->header);

    if (has_standard_body(&framing)
        && standard_framing_header(fields, framing.role, framing.document))
        return entity_new(g_steal_pointer(&fields), body_ref(entity->body));
    return framing.role == FRAMING_OPAQUE ? rewrite_opaque(&framing, error)
                                          : rewrite_multipart(&framing, error);
}

/*
 * Some mail clients end a line at a bare CR, which would let an attacker inject another
 * Content-Type or a body (header injection). Some show the raw body if MIME-Version is missing:
 * RFC 2045 section 4.
 */
void reframe_message_header(Header *header)
{
    for (size_t i = 0; i < header_count(header); i++) {
        const Field *field = header_at(header, i);

        if ((lines_flaws(field->raw) & FLAW_CONTROL) == 0)
            continue;

        g_autofree char *text = field_unfold(field);
        g_autoptr(Field) plain = field_new_text(field->name, text);

        header_replace_at(header, i, plain);
    }

    g_autofree char *version = header_get(header, "MIME-Version");
    g_autoptr(Field) field = field_new_text("MIME-Version", "1.0");

    if (header_count_named(header, "MIME-Version") != 1 || !g_str_has_prefix(version, "1.0"))
        header_set(header, field);
}
