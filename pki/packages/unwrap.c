/*
 * Verifies, decrypts and removes the CMS layers (RFC 5652) of a package, in whatever order they
 * come.
 */
#include "pki/packages/context.h"
#include "smime/packages/fields.h"
#include "smime/packages/firmware.h"
#include "smime/packages/symmetric.h"
#include "store/secrets.h"

/* `set` is a SET OF Attribute, or NULL. */
static bool read_set(GBytes *set, AttributePlace place, Attributes *attributes, GError **error)
{
    BerReader in = ber_reader(slice_of_bytes(set));

    return attributes_read(&in, BER_SET, place, attributes, error);
}

static bool save_receipt_request(PackageContext *context, GBytes *set, GError **error)
{
    g_auto(Attributes) attributes = {0};
    BerReader value;

    if (!read_set(set, ATTRIBUTES_AUTHENTICATED, &attributes, error))
        return false;
    if (attributes_find(&attributes, OID_KEY_PACKAGE_ID, &value)) {
        attributes_clear(&context->receipt_attributes);
        context->receipt_attributes = attributes;
        attributes = (Attributes){0};
    }
    return true;
}

static bool read_signer(PackageContext *context, const CmsSigned *data, GError **error)
{
    const CmsContent *inner = cms_signed_content(data);
    size_t signers = cms_signed_signer_count(data);

    signer_info_clear(&context->info);
    context->info = (SignerInfo){0};
    g_bytes_unref(context->info_source);
    context->info_source = g_bytes_ref(context->opened.content.bytes);
    if (inner->bytes == NULL)
        return refuse(context, CODE_MISSING_CONTENT, error, "the signature comes without content");
    cms_content_clear(&context->signed_content);
    context->signed_content = (CmsContent){inner->type, g_bytes_ref(inner->bytes)};
    if (signers != 1)
        return refuse(context, signers == 0 ? CODE_MISSING_SIGNATURE : CODE_BAD_SIGNED_DATA, error,
                      "the package has %zu signers, not one", signers);
    return (cms_signed_read_signer(data, 0, &context->info, error)
            || package_set_code(context, CODE_BAD_SIGNER_INFO))
        && save_receipt_request(context, context->info.signed_attributes.encoded, error);
}

static bool refuse_type(PackageContext *context, const Oid *found, const char *wanted,
                        GError **error)
{
    return refuse(context, wanted != NULL ? CODE_BAD_CONTENT_INFO : CODE_UNSUPPORTED_MESSAGE, error,
                  "the content is of type %s, not %s", cms_type_name(found->text),
                  wanted != NULL ? cms_type_name(wanted) : "a TAMP request");
}

/* A TAMP message lies directly within its signature: RFC 5934 section 2. */
static bool open_signed(PackageContext *context, const char *type, GError **error)
{
    g_autoptr(CmsSigned) data = cms_signed_read(context->opened.content.bytes, error);
    const CmsContent *inner = &context->signed_content;

    if (data == NULL)
        return package_set_code(context, CODE_BAD_SIGNED_DATA);
    if (!read_signer(context, data, error))
        return false;
    if (type == NULL && !tamp_is_request(tamp_type_of(&inner->type)))
        return refuse_type(context, &inner->type, NULL, error);
    if (!package_verify(context, data, type != NULL ? type : inner->type.text, error))
        return false;
    cms_content_clear(&context->opened.content);
    context->opened.content = (CmsContent){inner->type, g_bytes_ref(inner->bytes)};
    return true;
}

/* EncryptedData names its key in an attribute: RFC 6032 section 3, RFC 4108 section 2.2.5. */
static bool select_named_key(const PackageContext *context, GPtrArray *secrets, GError **error)
{
    g_autoptr(CmsEnvelope) envelope = cms_envelope_read(&context->opened.content, error);
    g_auto(Attributes) unprotected = {0};
    BerReader value;
    Slice id;

    if (envelope == NULL
        || !read_set(cms_envelope_unprotected(envelope), ATTRIBUTES_UNPROTECTED, &unprotected,
                     error))
        return false;
    if (!attributes_find(&unprotected, OID_CONTENT_DECRYPT_KEY, &value)
        && !attributes_find(&context->info.signed_attributes, OID_FIRMWARE_DECRYPT_KEY, &value))
        return true;
    if (!ber_read_value(&value, BER_OCTET_STRING, &id, error))
        return false;
    for (guint i = secrets->len; i-- > 0;)
        if (!slice_equal(slice_of_bytes(((CmsSecret *)secrets->pdata[i])->id), id))
            g_ptr_array_remove_index(secrets, i);

    g_autofree char *hex = slice_to_hex(id);

    return secrets->len > 0
        || fail(error, ERROR_NO_KEY, "the package needs the shared key %s of the partner %s", hex,
                PACKAGE_KEY_PARTNER);
}

/*
 * Only keys that are set aside for packages are tried. Otherwise our answers would be a decryption
 * oracle for mail.
 */
static GPtrArray *find_secrets(const PackageContext *context, GError **error)
{
    g_autoptr(Address) partner = address_parse("server" PACKAGE_KEY_PARTNER, NULL);
    g_autoptr(GPtrArray) secrets = secrets_find(context->store, NULL, partner, 0, error);

    return secrets != NULL
            && (!oid_is(&context->opened.content.type, OID_ENCRYPTED_DATA)
                || select_named_key(context, secrets, error))
        ? g_steal_pointer(&secrets)
        : NULL;
}

/* Converts an EncryptedKeyPackage (RFC 6032), or firmware with a wrapped key, to plain CMS. */
static bool convert(PackageContext *context, GError **error)
{
    CmsContent *content = &context->opened.content;
    BerReader key;

    if (oid_is(&content->type, OID_ENCRYPTED_KEY_PACKAGE))
        return encrypted_package_convert(content, error);
    return !oid_is(&content->type, OID_ENCRYPTED_DATA)
        || !attributes_find(&context->info.unsigned_attributes, OID_FIRMWARE_WRAPPED_KEY, &key)
        || firmware_attach_key(content, key, error);
}

static bool open_other(PackageContext *context, GError **error)
{
    g_autoptr(GPtrArray) secrets = convert(context, error) ? find_secrets(context, error) : NULL;
    const Oid *type = &context->opened.content.type;
    GPtrArray *layers = context->opened.layers;
    bool legacy = context->package->trust->legacy;
    CmsOpenOptions options = {.keys = {context->package->recipients, secrets, NULL, legacy},
                              .verify.legacy = legacy,
                              .stop_after = layers != NULL ? layers->len + 1 : 1};

    context->result->was_encrypted |=
        cms_is_envelope(type) && !oid_is(type, OID_AUTHENTICATED_DATA);
    if (secrets == NULL || !cms_open(&context->opened.content, &options, &context->opened, error))
        return false;

    g_assert(context->opened.layers != NULL);

    const CmsLayer *layer = context->opened.layers->pdata[options.stop_after - 1];

    if (context->opened.content.bytes == NULL)
        return refuse(context, CODE_MISSING_CONTENT, error, "the %s has no content", layer->type);
    return save_receipt_request(context, layer->attributes, error);
}

bool package_unwrap(PackageContext *context, const char *type, GError **error)
{
    CmsContent *content = &context->opened.content;

    if (!cms_content_read(context->package->bytes, content, error))
        return package_set_code(context, CODE_BAD_CONTENT_INFO);
    for (size_t layers = 0; cms_type_is_layer(content->type.text); layers++) {
        if (layers == CMS_LAYERS_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d layers", CMS_LAYERS_MAX);
        if (!(oid_is(&content->type, OID_SIGNED_DATA) ? open_signed(context, type, error)
                                                      : open_other(context, error)))
            return false;
    }
    if (type != NULL ? !oid_is(&content->type, type)
                     : !tamp_is_request(tamp_type_of(&content->type)))
        return refuse_type(context, &content->type, type, error);

    bool of_keys = context->package->kind == PACKAGE_SYMMETRIC_KEYS
        || context->package->kind == PACKAGE_ASYMMETRIC_KEYS;

    return context->signer.signature != NULL || (of_keys && context->options->unsigned_keys)
        || refuse(context, CODE_MISSING_SIGNATURE, error, "the package is not signed%s",
                  of_keys ? ", and est_unsigned_keys does not allow that" : "");
}
