/* The MIME entities around CMS objects. RFC 8551 section 3.2. */
#include "smime/mime/wrap.h"

#include "smime/base/base64.h"
#include "smime/cms/compressed.h"
#include "smime/crypto/signature.h"
#include "smime/mime/multipart.h"
#include "smime/mime/multipart_signed.h"

/* RFC 8551 section 3.2.1. A NULL `structure` means that `error` is already set, and gives NULL. */
static Entity *cms_entity(const char *type, const Body *structure, const char *media_type,
                          const char *file, GError **error)
{
    g_autoptr(Body) encoded = structure != NULL ? cms_content_info(type, structure) : NULL;
    g_autoptr(GBytes) text = encoded != NULL ? base64_encode(encoded, error) : NULL;

    if (text == NULL)
        return NULL;

    g_autofree char *named = g_strdup_printf("%s; name=\"%s\"", media_type, file);
    g_autofree char *disposition = g_strdup_printf("attachment; filename=\"%s\"", file);
    Header *header = header_new();

    header_add_text(header, "Content-Type", named);
    header_add_text(header, "Content-Transfer-Encoding", "base64");
    header_add_text(header, "Content-Disposition", disposition);
    return entity_new(header, body_of_bytes(text));
}

Entity *mime_opaque(const char *type, const Body *structure, const char *smime_type,
                    const char *file, GError **error)
{
    g_autofree char *media_type =
        g_strconcat("application/pkcs7-mime; smime-type=", smime_type, NULL);

    return cms_entity(type, structure, media_type, file, error);
}

/* The micalg parameter, section 3.5.3.2. Signing has succeeded, so the algorithms are valid. */
static char *list_digests(const CmsSignOptions *options)
{
    GString *names = g_string_new(NULL);

    for (size_t i = 0; i < options->signer_count; i++) {
        const CmsSignerOptions *signer = &options->signers[i];
        SignatureAlg alg;

        if (signature_choose(private_key_public(signer->identity->key), signer->digest, signer->pss,
                             &alg, NULL)
            && strstr(names->str, alg.digest->name) == NULL)
            g_string_append_printf(names, "%s%s", names->len > 0 ? "," : "", alg.digest->name);
    }
    return g_string_free(names, false);
}

static Entity *multipart_signed(const Body *content, const Entity *signature,
                                const CmsSignOptions *options)
{
    g_autofree char *boundary = multipart_new_boundary();
    g_autofree char *digests = list_digests(options);
    g_autofree char *type = multipart_signed_type(digests, boundary);
    Entity *entity = entity_new(header_new(), multipart_signed_body(content, signature, boundary));

    header_add_text(entity->header, "Content-Type", type);
    return entity;
}

Entity *mime_sign(const Entity *entity, const CmsSignOptions *options, GError **error)
{
    g_autoptr(Body) content = entity_write(entity);
    g_autoptr(Body) structure = cms_sign(OID_DATA, content, options, error);

    if (!options->detached)
        return mime_opaque(OID_SIGNED_DATA, structure, "signed-data", "smime.p7m", error);

    g_autoptr(Entity) signature =
        cms_entity(OID_SIGNED_DATA, structure, "application/pkcs7-signature", "smime.p7s", error);

    return signature != NULL ? multipart_signed(content, signature, options) : NULL;
}

Entity *mime_encrypt(const Entity *entity, const CmsEncryptOptions *options, GError **error)
{
    g_autoptr(Body) content = entity_write(entity);
    g_autoptr(Body) structure = cms_encrypt(OID_DATA, content, options, error);
    const char *type = cms_encrypt_type(options->cipher);
    bool authenticated = strcmp(type, OID_AUTH_ENVELOPED_DATA) == 0;

    return mime_opaque(type, structure, authenticated ? "authEnveloped-data" : "enveloped-data",
                       "smime.p7m", error);
}

Entity *mime_compress(const Entity *entity, GError **error)
{
    g_autoptr(Body) content = entity_write(entity);
    g_autoptr(Body) structure = cms_compress(OID_DATA, content, error);

    return mime_opaque(OID_COMPRESSED_DATA, structure, "compressed-data", "smime.p7z", error);
}

Entity *mime_replace_content(const Header *outer, const Entity *entity)
{
    Header *header = header_new();

    for (size_t i = 0; i < header_count(outer); i++)
        if (!field_is_content(header_at(outer, i)))
            header_add(header, header_at(outer, i));
    if (header_find(header, "MIME-Version") == NULL)
        header_add_text(header, "MIME-Version", "1.0");
    for (size_t i = 0; i < header_count(entity->header); i++)
        if (field_is_content(header_at(entity->header, i)))
            header_add(header, header_at(entity->header, i));
    return entity_new(header, body_ref(entity->body));
}
