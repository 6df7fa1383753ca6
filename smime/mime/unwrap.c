/* Removing S/MIME layers (RFC 8551 section 3.7), within the limits of smime/content/limits.h. */
#include "smime/mime/unwrap.h"

#include "smime/cms/compressed.h"
#include "smime/mime/attachment.h"
#include "smime/mime/cms_file.h"
#include "smime/mime/content_type.h"
#include "smime/mime/framing.h"
#include "smime/mime/plaintext.h"
#include "smime/mime/surplus.h"
#include "smime/mime/wrap.h"

/* Against a decompression bomb, output is limited to a base plus a multiple of the message size. */
#define EXPANSION_BASE      ((size_t)16 * 1024 * 1024)
#define EXPANSION_RATIO_MAX 100

typedef struct {
    Unwrapped *unwrapped;
    Decrypter decrypter;
    size_t decompress_limit; /* for further decompressed bytes */
    size_t signers;
} UnwrapContext;

static void layer_free(Layer *layer)
{
    entity_free(layer->entity);
    cms_content_clear(&layer->content);
    g_clear_pointer(&layer->signed_data, cms_signed_free);
    g_bytes_unref(layer->signed_part);
    g_free(layer);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(Layer, layer_free)

void unwrapped_free(Unwrapped *unwrapped)
{
    if (unwrapped == NULL)
        return;
    g_ptr_array_unref(unwrapped->layers);
    entity_free(unwrapped->rest);
    g_ptr_array_unref(unwrapped->outside);
    g_clear_error(&unwrapped->obstacle);
    g_clear_pointer(&unwrapped->certs_only, cms_signed_free);
    g_free(unwrapped);
}

/* Some tools nest a bare ContentInfo as data. */
static bool read_bare_cms(GBytes *bytes, CmsContent *content)
{
    return ber_peek(&(BerReader){.rest = slice_of_bytes(bytes)}, BER_SEQUENCE)
        && cms_content_read(bytes, content, NULL);
}

bool mime_is_plausible(const CmsContent *content)
{
    g_auto(CmsContent) nested = {0};

    if (!oid_is(&content->type, OID_DATA))
        return ber_skip(&(BerReader){.rest = slice_of_bytes(content->bytes)}, BER_SEQUENCE, NULL);
    return read_bare_cms(content->bytes, &nested)
        || plaintext_is_plausible(slice_of_bytes(content->bytes));
}

static Entity *entity_of_cms(const CmsContent *content, GError **error)
{
    g_autoptr(Body) structure = body_of_bytes(content->bytes);

    return mime_opaque(content->type.text, structure, cms_type_name(content->type.text),
                       "smime.p7m", error);
}

static Entity *entity_of(const CmsContent *content, GError **error)
{
    g_auto(CmsContent) nested = {0};

    if (!oid_is(&content->type, OID_DATA))
        return entity_of_cms(content, error);
    return read_bare_cms(content->bytes, &nested) ? entity_of_cms(&nested, error)
                                                  : plaintext_parse(content->bytes, error);
}

/* The three open_ functions return what is inside, or NULL without an error if nothing is. */
static Entity *open_signed(UnwrapContext *context, Layer *layer, GError **error)
{
    layer->kind = LAYER_SIGNED;
    layer->signed_data = cms_signed_read(layer->content.bytes, error);
    if (layer->signed_data == NULL)
        return NULL;

    const CmsContent *content = cms_signed_content(layer->signed_data);
    size_t signers = cms_signed_signer_count(layer->signed_data);

    context->signers += signers;
    if (context->signers > CMS_SIGNERS_MAX)
        return fail_null(error, ERROR_LIMIT, "there are more than %d signers", CMS_SIGNERS_MAX);
    if (layer->signed_part != NULL && !oid_is(&content->type, OID_DATA))
        return fail_null(error, ERROR_UNSUPPORTED, "what was signed is not mail");
    if (layer->signed_part != NULL)
        return plaintext_parse(layer->signed_part, error);
    if (signers == 0 && slice_of_bytes(content->bytes).len == 0) {
        context->unwrapped->certs_only = g_steal_pointer(&layer->signed_data);
        return NULL;
    }
    if (content->bytes == NULL)
        return fail_null(error, ERROR_MALFORMED, "the signature comes without its content");
    return entity_of(content, error);
}

static Entity *open_encrypted(const UnwrapContext *context, Layer *layer, GError **error)
{
    Unwrapped *unwrapped = context->unwrapped;
    Decrypter decrypter = context->decrypter;
    g_autoptr(CmsEnvelope) envelope = cms_envelope_read(&layer->content, error);
    g_auto(CmsContent) inner = {0};

    layer->kind = LAYER_ENCRYPTED;
    unwrapped->sealed = true;
    if (envelope == NULL)
        return NULL;
    unwrapped->encrypted = true;
    layer->cipher = cms_envelope_cipher(envelope);
    if (decrypter.open == NULL
        || !decrypter.open(decrypter.context, unwrapped->decrypted, envelope, &inner, error))
        return NULL;

    Entity *entity = entity_of(&inner, error);

    unwrapped->sealed = entity == NULL;
    unwrapped->decrypted += entity != NULL;
    return entity;
}

static Entity *open_compressed(UnwrapContext *context, Layer *layer, GError **error)
{
    g_auto(CmsContent) inner = {0};

    layer->kind = LAYER_COMPRESSED;
    if (!cms_decompress(layer->content.bytes, context->decompress_limit, &inner, error))
        return NULL;
    context->decompress_limit -= g_bytes_get_size(inner.bytes);
    return entity_of(&inner, error);
}

static bool seems_encrypted(const Entity *entity)
{
    g_autoptr(ContentType) type = content_type_of(entity->header);

    return content_type_has(type, "smime-type", "enveloped-data")
        || content_type_has(type, "smime-type", "authEnveloped-data")
        || surplus_starts_as_envelope(transfer_of(entity->header), body_piece(entity->body, 0));
}

static Entity *open_layer(UnwrapContext *context, Layer *layer, GError **error)
{
    const Entity *entity = context->unwrapped->rest;
    const Oid *type = &layer->content.type;
    g_auto(CmsFile) file = {0};

    if (context->unwrapped->layers->len == CMS_LAYERS_MAX)
        return fail_null(error, ERROR_LIMIT, "there are more than %d S/MIME layers",
                         CMS_LAYERS_MAX);
    if (!framing_check(entity, error) || !cms_file_read_entity(entity, &file, error)) {
        context->unwrapped->sealed = seems_encrypted(entity);
        return NULL;
    }
    layer->content = (CmsContent){file.content.type, g_steal_pointer(&file.content.bytes)};
    layer->signed_part = g_steal_pointer(&file.signed_part);
    if (oid_is(type, OID_SIGNED_DATA))
        return open_signed(context, layer, error);
    if (oid_is(type, OID_COMPRESSED_DATA))
        return open_compressed(context, layer, error);
    if (oid_is(type, OID_ENVELOPED_DATA) || oid_is(type, OID_AUTH_ENVELOPED_DATA)
        || oid_is(type, OID_ENCRYPTED_DATA))
        return open_encrypted(context, layer, error);
    return fail_null(error, ERROR_UNSUPPORTED, "the content is %s, which is not for mail",
                     cms_type_name(type->text));
}

static bool remove_layer(UnwrapContext *context, GError **error)
{
    Unwrapped *unwrapped = context->unwrapped;
    SmimeForm form = content_smime_form(unwrapped->rest->header);

    if (form != SMIME_OPAQUE && form != SMIME_MULTIPART)
        return false;

    g_autoptr(Layer) layer = g_new0(Layer, 1);
    Entity *inner = open_layer(context, layer, error);

    if (inner == NULL)
        return false;
    layer->entity = unwrapped->rest;
    unwrapped->rest = inner;
    g_ptr_array_add(unwrapped->layers, g_steal_pointer(&layer));
    return true;
}

Unwrapped *mime_unwrap(const Entity *message, Decrypter decrypter, size_t max_decompressed,
                       GError **error)
{
    g_autoptr(Unwrapped) unwrapped = g_new0(Unwrapped, 1);
    g_autoptr(GError) cause = NULL;
    uint64_t decompress_limit =
        EXPANSION_BASE + (uint64_t)EXPANSION_RATIO_MAX * body_size(message->body);
    UnwrapContext context = {unwrapped, decrypter, (size_t)MIN(decompress_limit, max_decompressed),
                             0};

    unwrapped->layers = g_ptr_array_new_with_free_func((GDestroyNotify)layer_free);
    unwrapped->outside = entity_list_new();
    unwrapped->rest = entity_new(content_fields(message->header), body_ref(message->body));
    while (remove_layer(&context, &cause))
        continue;
    if (cause != NULL && error_is_ours(cause)) {
        error_pass(error, &cause);
        return NULL;
    }
    if (!unwrapped->sealed)
        unwrapped->obstacle = g_steal_pointer(&cause);
    return g_steal_pointer(&unwrapped);
}

size_t unwrapped_first_inside(const Unwrapped *unwrapped)
{
    size_t index = unwrapped->layers->len;

    while (index > 0 && ((Layer *)unwrapped->layers->pdata[index - 1])->kind != LAYER_ENCRYPTED)
        index--;
    return index;
}
