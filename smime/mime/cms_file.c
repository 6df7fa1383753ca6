/* The outer forms of a CMS message. RFC 7468 sections 8 and 9, RFC 8551 sections 3.2 and 3.5.3. */
#include "smime/mime/cms_file.h"

#include "smime/base/pem.h"
#include "smime/mime/multipart.h"
#include "smime/mime/transfer.h"

void cms_file_clear(CmsFile *file)
{
    cms_content_clear(&file->content);
    g_clear_pointer(&file->signed_part, g_bytes_unref);
}

static bool read_decoded(GBytes *owned, CmsFile *file, GError **error)
{
    g_autoptr(GBytes) encoded = owned;

    return encoded != NULL && cms_content_read(encoded, &file->content, error);
}

static bool read_multipart(const Entity *entity, CmsFile *file, GError **error)
{
    g_autoptr(ContentType) type = content_type_of(entity->header);
    g_autoptr(GBytes) body = body_flatten(entity->body, error);
    g_autoptr(Multipart) multipart =
        body != NULL ? multipart_split(slice_of_bytes(body), type, error) : NULL;

    if (multipart == NULL)
        return false;
    /* Signature spoofing: a third part would be shown with the message, but is not signed. */
    if (multipart->count != 2)
        return fail(error, ERROR_INTEGRITY, "multipart/signed has %zu parts instead of two",
                    multipart->count);

    g_autoptr(GBytes) second = slice_share(multipart->parts[1], body);
    g_autoptr(Entity) signature = entity_parse(second, error);

    file->signed_part = slice_share(multipart->parts[0], body);
    return signature != NULL && read_decoded(transfer_decode(signature, error), file, error)
        && (oid_is(&file->content.type, OID_SIGNED_DATA)
            || fail(error, ERROR_INTEGRITY, "the second part of multipart/signed is no signature"));
}

bool cms_file_read_entity(const Entity *entity, CmsFile *file, GError **error)
{
    SmimeForm form = content_smime_form(entity->header);

    if (form == SMIME_NONE)
        return fail(error, ERROR_MALFORMED, "this is not an S/MIME message");
    file->form = CMS_FORM_SMIME;
    return form == SMIME_MULTIPART ? read_multipart(entity, file, error)
                                   : read_decoded(transfer_decode(entity, error), file, error);
}

/* Parses only the start, since the bytes may be anything and of any size. */
static bool is_smime(GBytes *bytes)
{
    g_autoptr(GBytes) start =
        slice_share(slice_head(slice_of_bytes(bytes), HEADER_SIZE_MAX), bytes);
    g_autoptr(Entity) entity = entity_parse_saved(start, NULL);

    return entity != NULL && content_smime_form(entity->header) != SMIME_NONE;
}

static bool is_ber(Slice bytes)
{
    return bytes.len > 1 && bytes.data[0] == BER_SEQUENCE
        && (bytes.data[1] >= 0x80 || (bytes.len > 2 && bytes.data[2] == BER_OID));
}

static bool find_pem(PemReader *in)
{
    return pem_find_large_block(in, "CMS") || pem_find_large_block(in, "PKCS7")
        || pem_find_large_block(in, "PKCS #7 SIGNED DATA");
}

bool cms_file_read(GBytes *bytes, CmsFile *file, GError **error)
{
    PemReader pem = pem_reader(slice_of_bytes(bytes));

    if (is_ber(slice_of_bytes(bytes))) {
        file->form = CMS_FORM_BER;
        return cms_content_read(bytes, &file->content, error);
    }
    if (is_smime(bytes)) {
        g_autoptr(Entity) entity = entity_parse_saved(bytes, error);

        return entity != NULL && cms_file_read_entity(entity, file, error);
    }
    if (find_pem(&pem)) {
        file->form = CMS_FORM_PEM;
        return read_decoded(pem_read_large_contents(&pem, error), file, error);
    }
    return fail(error, ERROR_MALFORMED, "this is not a CMS message in DER, BER, PEM or S/MIME");
}

bool cms_file_is_certs_only(const CmsFile *file)
{
    if (!oid_is(&file->content.type, OID_SIGNED_DATA) || file->signed_part != NULL)
        return false;

    g_autoptr(CmsSigned) data = cms_signed_read(file->content.bytes, NULL);

    return data != NULL && cms_signed_signer_count(data) == 0
        && slice_of_bytes(cms_signed_content(data)->bytes).len == 0;
}

Body *cms_file_pem(const Body *content_info, GError **error)
{
    g_autoptr(GBytes) text = pem_encode_large("CMS", content_info, error);

    return text != NULL ? body_of_bytes(text) : NULL;
}
