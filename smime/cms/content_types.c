/* The table of content types, with the functions that open and describe each. RFC 5652. */
#include "smime/cms/content_types.h"
#include "smime/cms/tamp_outline.h"

#include "smime/cms/compressed.h"
#include "smime/cms/csr_attrs.h"
#include "smime/cms/digested.h"
#include "smime/content/limits.h"
#include "smime/packages/asymmetric.h"
#include "smime/packages/cmc.h"
#include "smime/packages/firmware.h"
#include "smime/packages/receipt.h"
#include "smime/packages/symmetric.h"
#include "smime/packages/tamp.h"

/* The caller's content, for a layer that has none of its own. */
static const Body *detached_for(const LayerStep *step, const CmsContent *own)
{
    return own->bytes == NULL && !step->opened->took_detached ? step->options->verify.detached
                                                              : NULL;
}

static bool take_content(LayerStep *step, const CmsContent *own, const Body *detached,
                         GError **error)
{
    step->inner.type = own->type;
    if (detached == NULL) {
        step->inner.bytes = own->bytes != NULL ? g_bytes_ref(own->bytes) : NULL;
        return true;
    }
    step->opened->took_detached = true;
    step->inner.bytes = body_flatten(detached, error);
    return step->inner.bytes != NULL;
}

static bool fail_signature(const CmsSignature *signature, const char *what, GError **error)
{
    static const ErrorCode codes[] = {
        [SIGNATURE_UNTRUSTED] = ERROR_UNTRUSTED,     [SIGNATURE_WEAK] = ERROR_WEAK,
        [SIGNATURE_BAD] = ERROR_INTEGRITY,           [SIGNATURE_NO_CERT] = ERROR_UNTRUSTED,
        [SIGNATURE_UNSUPPORTED] = ERROR_UNSUPPORTED, [SIGNATURE_MALFORMED] = ERROR_INTEGRITY,
    };

    if (signature->cert == NULL)
        return fail(error, codes[signature->status], "a %s does not pass: %s", what,
                    signature->reason);
    return fail(error, codes[signature->status], "the %s of %s does not pass: %s", what,
                cert_subject_label(signature->cert), signature->reason);
}

/* An untrusted countersignature is ignored, but a bad or malformed one fails the layer. */
static bool check_countersignatures(const GPtrArray *signatures, GError **error)
{
    for (size_t i = 0; i < signatures->len; i++) {
        const GPtrArray *below = ((const CmsSignature *)signatures->pdata[i])->countersignatures;

        for (size_t j = 0; j < below->len; j++) {
            const CmsSignature *counter = below->pdata[j];

            if (counter->status == SIGNATURE_BAD || counter->status == SIGNATURE_MALFORMED)
                return fail_signature(counter, "countersignature", error);
        }
        if (!check_countersignatures(below, error))
            return false;
    }
    return true;
}

static bool open_signed(LayerStep *step, CmsLayer *layer, GError **error)
{
    g_autoptr(CmsSigned) data = cms_signed_read(step->opened->content.bytes, error);
    CmsVerifyOptions options = step->options->verify;

    if (data == NULL)
        return false;
    if (cms_signed_signer_count(data) == 0)
        return fail(error, ERROR_INTEGRITY, "the signed data has no signature");
    options.detached = detached_for(step, cms_signed_content(data));
    layer->signatures = cms_signed_verify(data, &options, error);
    if (layer->signatures == NULL)
        return false;

    const CmsSignature *failed = cms_signatures_find_fault(layer->signatures);

    return (failed == NULL || fail_signature(failed, "signature", error))
        && check_countersignatures(layer->signatures, error)
        && take_content(step, cms_signed_content(data), options.detached, error);
}

static bool outline_signed(LayerStep *step, Outline *group, GError **error)
{
    g_autoptr(CmsSigned) data = cms_signed_read(step->opened->content.bytes, error);

    if (data == NULL)
        return false;

    const CmsContent *own = cms_signed_content(data);

    if (own->bytes == NULL)
        outline_add_text(group, "content", cms_signed_signer_count(data) > 0 ? "detached" : "none");
    cms_signed_outline(data, group);
    return take_content(step, own, detached_for(step, own), error);
}

static bool open_digested(LayerStep *step, CmsLayer *layer, GError **error)
{
    g_auto(CmsDigested) data = {0};

    if (!cms_digested_read(step->opened->content.bytes, &data, error))
        return false;

    const Body *detached = detached_for(step, &data.content);

    layer->algorithm = data.digest->name;
    layer->weakness = data.digest->weak ? g_strdup(data.digest->name) : NULL;
    return cms_digested_check(&data, detached, step->options->verify.legacy, error)
        && take_content(step, &data.content, detached, error);
}

static bool outline_digested(LayerStep *step, Outline *group, GError **error)
{
    g_auto(CmsDigested) data = {0};

    if (!cms_digested_read(step->opened->content.bytes, &data, error))
        return false;
    outline_add_number(group, "version", data.version);
    outline_add_text(group, "digest", data.digest->name);
    outline_add_hex(group, "value", slice_of_bytes(data.value));
    return take_content(step, &data.content, detached_for(step, &data.content), error);
}

static bool decompress(LayerStep *step, GError **error)
{
    size_t max = step->options->max_decompressed;
    size_t limit = (max != 0 ? max : CMS_DECOMPRESSED_SIZE_MAX) - step->opened->decompressed;

    if (!cms_decompress(step->opened->content.bytes, limit, &step->inner, error))
        return false;
    step->opened->decompressed += g_bytes_get_size(step->inner.bytes);
    return true;
}

static bool open_compressed(LayerStep *step, CmsLayer *layer, GError **error)
{
    layer->algorithm = "zlib";
    return decompress(step, error);
}

static bool outline_compressed(LayerStep *step, Outline *group, GError **error)
{
    outline_add_text(group, "compression", "zlib");
    return decompress(step, error);
}

static bool open_envelope(LayerStep *step, CmsLayer *layer, GError **error)
{
    g_autoptr(CmsEnvelope) envelope = cms_envelope_read(&step->opened->content, error);
    g_autoptr(CmsContentKey) key =
        envelope != NULL ? cms_envelope_unlock(envelope, &step->options->keys, error) : NULL;

    if (key == NULL || !cms_envelope_open(envelope, key, &step->inner, error))
        return false;

    const CipherAlg *cipher = cms_envelope_cipher(envelope);
    GBytes *attributes = cms_envelope_attributes(envelope);

    layer->algorithm = cipher != NULL ? cipher->name : NULL;
    layer->weakness = g_strdup(cms_content_key_weakness(key));
    layer->attributes = attributes != NULL ? g_bytes_ref(attributes) : NULL;
    return true;
}

static bool outline_envelope(LayerStep *step, Outline *group, GError **error)
{
    g_autoptr(CmsEnvelope) envelope = cms_envelope_read(&step->opened->content, error);
    g_autoptr(GError) open_error = NULL;

    if (envelope == NULL)
        return false;
    cms_envelope_outline(envelope, group);

    g_autoptr(CmsContentKey) key = cms_envelope_unlock(envelope, &step->options->keys, &open_error);

    if (key != NULL && cms_envelope_open(envelope, key, &step->inner, &open_error))
        return true;
    outline_add_text(group, "not_opened", open_error->message);
    return !error_is_ours(open_error) || error_pass(error, &open_error);
}

static bool open_key_package(LayerStep *step, CmsLayer *layer, GError **error)
{
    return encrypted_package_convert(&step->opened->content, error)
        && open_envelope(step, layer, error);
}

static bool outline_key_package(LayerStep *step, Outline *group, GError **error)
{
    if (!encrypted_package_convert(&step->opened->content, error))
        return false;
    outline_add_text(group, "form", cms_type_name(step->opened->content.type.text));
    return outline_envelope(step, group, error);
}

static bool outline_tamp(LayerStep *step, Outline *group, GError **error)
{
    return tamp_outline(&step->opened->content, group, error);
}

static const CmsType types[] = {
    {OID_DATA, "data", NULL, NULL, NULL},
    {OID_SIGNED_DATA, "signed-data", open_signed, outline_signed, NULL},
    {OID_ENVELOPED_DATA, "enveloped-data", open_envelope, outline_envelope, NULL},
    {OID_AUTH_ENVELOPED_DATA, "auth-enveloped-data", open_envelope, outline_envelope, NULL},
    {OID_ENCRYPTED_DATA, "encrypted-data", open_envelope, outline_envelope, NULL},
    {OID_AUTHENTICATED_DATA, "authenticated-data", open_envelope, outline_envelope, NULL},
    {OID_DIGESTED_DATA, "digested-data", open_digested, outline_digested, NULL},
    {OID_COMPRESSED_DATA, "compressed-data", open_compressed, outline_compressed, NULL},
    {OID_PKI_DATA, "cmc-request", NULL, NULL, cmc_request_outline},
    {OID_PKI_RESPONSE, "cmc-response", NULL, NULL, cmc_response_outline},
    {OID_CSR_ATTRS, "csr-attributes", NULL, NULL, csr_attrs_outline},
    {OID_ENCRYPTED_KEY_PACKAGE, "encrypted-key-package", open_key_package, outline_key_package,
     NULL},
    {OID_SYMMETRIC_KEY_PACKAGE, "symmetric-key-package", NULL, NULL, symmetric_package_outline},
    {OID_ASYMMETRIC_KEY_PACKAGE, "asymmetric-key-package", NULL, NULL, asymmetric_package_outline},
    {OID_KEY_PACKAGE_RECEIPT, "key-package-receipt", NULL, NULL, receipt_outline},
    {OID_KEY_PACKAGE_ERROR, "key-package-error", NULL, NULL, receipt_error_outline},
    {OID_FIRMWARE_PACKAGE, "firmware-package", NULL, NULL, firmware_outline},
    {OID_FIRMWARE_RECEIPT, "firmware-load-receipt", NULL, NULL, firmware_receipt_outline},
    {OID_FIRMWARE_ERROR, "firmware-load-error", NULL, NULL, firmware_error_outline},
    {OID_TRUST_ANCHOR_LIST, "trust-anchor-list", NULL, NULL, trust_anchor_list_outline},
    {OID_TAMP(1), "tamp-status-query", NULL, outline_tamp, NULL},
    {OID_TAMP(2), "tamp-status-response", NULL, outline_tamp, NULL},
    {OID_TAMP(3), "tamp-update", NULL, outline_tamp, NULL},
    {OID_TAMP(4), "tamp-update-confirm", NULL, outline_tamp, NULL},
    {OID_TAMP(5), "tamp-apex-update", NULL, outline_tamp, NULL},
    {OID_TAMP(6), "tamp-apex-update-confirm", NULL, outline_tamp, NULL},
    {OID_TAMP(7), "tamp-community-update", NULL, outline_tamp, NULL},
    {OID_TAMP(8), "tamp-community-update-confirm", NULL, outline_tamp, NULL},
    {OID_TAMP(9), "tamp-error", NULL, outline_tamp, NULL},
    {OID_TAMP(10), "tamp-sequence-adjust", NULL, outline_tamp, NULL},
    {OID_TAMP(11), "tamp-sequence-adjust-confirm", NULL, outline_tamp, NULL},
};

const CmsType *cms_type_find(const char *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
        if (strcmp(oid, types[i].oid) == 0)
            return &types[i];
    return NULL;
}

const char *cms_type_name(const char *type)
{
    const CmsType *row = cms_type_find(type);

    return row != NULL ? row->name : type;
}

bool cms_type_is_layer(const char *type)
{
    const CmsType *row = cms_type_find(type);

    return row != NULL && row->open != NULL;
}
