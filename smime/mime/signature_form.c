/* Moving content into and out of SignedData, RFC 5652 section 5.2. */
#include "smime/mime/signature_form.h"

#include "smime/mime/attachment.h"
#include "smime/mime/multipart.h"
#include "smime/mime/multipart_signed.h"
#include "smime/mime/wrap.h"

/* The layer's SignedData with other content, or with none. */
static Body *replace_content(const Layer *layer, const Body *content, GError **error)
{
    g_autoptr(DerWriter) out = der_new();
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
    return der_finish_body(out);
}

Entity *signature_make_opaque(const Layer *layer, GError **error)
{
    g_autoptr(Body) content = layer->signed_part != NULL ? body_of_bytes(layer->signed_part) : NULL;
    g_autoptr(Body) structure = content != NULL ? replace_content(layer, content, error)
                                                : body_of_bytes(layer->content.bytes);

    return mime_opaque(OID_SIGNED_DATA, structure, "signed-data", "smime.p7m", error);
}

Entity *signature_make_detached(const Layer *opaque, const DigestAlg *digest, GError **error)
{
    g_autoptr(Body) structure = replace_content(opaque, NULL, error);
    g_autoptr(Body) info = structure != NULL ? cms_content_info(OID_SIGNED_DATA, structure) : NULL;
    g_autoptr(GBytes) der = info != NULL ? body_flatten(info, error) : NULL;
    g_autoptr(Entity) signature = der != NULL
        ? attachment_new(der, "application/pkcs7-signature", NULL, "smime.p7s", error)
        : NULL;

    if (signature == NULL)
        return NULL;

    g_autoptr(Body) content = body_of_bytes(cms_signed_content(opaque->signed_data)->bytes);
    g_autofree char *boundary = multipart_new_boundary();
    g_autofree char *type =
        multipart_signed_type(digest != NULL ? digest->name : "unknown", boundary);
    Entity *entity = entity_new(header_new(), multipart_signed_body(content, signature, boundary));

    header_add_text(entity->header, "Content-Type", type);
    return entity;
}
