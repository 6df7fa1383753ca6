/* Applies a package in a transaction of its own, and signs the answer. RFC 8295 sections 5 to 8. */
#include "pki/packages/communities.h"
#include "pki/packages/context.h"
#include "smime/base/text.h"
#include "smime/cms/encrypt.h"
#include "smime/packages/firmware.h"

#define LINE_LENGTH_MAX 600

#define SIGNED_CMS(inner) "application/cms; encapsulatingContent=signedData; innerContent=" inner

static const struct {
    bool (*apply)(PackageContext *context, GError **error);
    bool (*finish)(PackageContext *context, GError **error); /* or NULL */
    void (*answer_refusal)(PackageContext *context);
} kinds[] = {
    [PACKAGE_SYMMETRIC_KEYS] = {symmetric_keys_apply, NULL, keys_answer_refusal},
    [PACKAGE_ASYMMETRIC_KEYS] = {asymmetric_keys_apply, NULL, keys_answer_refusal},
    [PACKAGE_TAMP] = {tamp_apply, NULL, tamp_answer_refusal},
    [PACKAGE_FIRMWARE] = {firmware_apply, firmware_save, firmware_answer_refusal},
};

/* RFC 7193, and RFC 5934 appendix B. */
static const struct {
    const char *type;
    const char *media_type;
} media_types[] = {
    {OID_KEY_PACKAGE_RECEIPT, SIGNED_CMS("keyPackageReceipt")},
    {OID_KEY_PACKAGE_ERROR, SIGNED_CMS("keyPackageError")},
    {OID_FIRMWARE_RECEIPT, SIGNED_CMS("firmwareLoadReceipt")},
    {OID_FIRMWARE_ERROR, SIGNED_CMS("firmwareLoadError")},
    {OID_TAMP(2), "application/tamp-status-response"},
    {OID_TAMP(4), "application/tamp-update-confirm"},
    {OID_TAMP(6), "application/tamp-apex-update-confirm"},
    {OID_TAMP(8), "application/tamp-community-update-confirm"},
    {OID_TAMP(9), "application/tamp-error"},
    {OID_TAMP(11), "application/tamp-sequence-adjust-confirm"},
};

void package_result_clear(PackageResult *result)
{
    g_clear_pointer(&result->lines, g_ptr_array_unref);
    g_clear_pointer(&result->refusal, g_free);
    g_clear_pointer(&result->answer, g_bytes_unref);
    g_clear_pointer(&result->keys, g_ptr_array_unref);
}

const char *package_kind_is_off(PackageKind kind, const PackageOptions *options)
{
    if (kind == PACKAGE_TAMP && options->apex_anchor == NULL)
        return "TAMP is off until est_apex_anchor is set";
    if (kind == PACKAGE_FIRMWARE
        && (options->firmware_directory == NULL || options->hardware_type == NULL))
        return "firmware is off until est_firmware_directory and est_hardware_type are set";
    return NULL;
}

static void context_clear(PackageContext *context)
{
    g_bytes_unref(context->serial);
    g_clear_pointer(&context->communities, g_ptr_array_unref);
    cms_opened_clear(&context->opened);
    signer_clear(&context->signer);
    signer_info_clear(&context->info);
    cms_content_clear(&context->signed_content);
    g_bytes_unref(context->info_source);
    attributes_clear(&context->receipt_attributes);
    cms_content_clear(&context->answer);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PackageContext, context_clear)

bool package_set_code(PackageContext *context, PackageCode code)
{
    context->code = code;
    return false;
}

void package_report(PackageContext *context, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);

    g_autofree char *line = g_strdup_vprintf(format, arguments);

    va_end(arguments);
    g_ptr_array_add(context->result->lines, text_printable(slice_of_string(line), LINE_LENGTH_MAX));
}

void package_set_answer(PackageContext *context, const char *type, GBytes *structure)
{
    cms_content_clear(&context->answer);
    g_strlcpy(context->answer.type.text, type, sizeof(context->answer.type.text));
    context->answer.bytes = structure;
}

Slice package_own_name(const PackageContext *context)
{
    const Identity *identity = context->package->identity;

    return identity != NULL && identity->cert != NULL ? cert_subject(identity->cert) : SLICE_NONE;
}

static bool describe_module(PackageContext *context, GError **error)
{
    const PackageOptions *options = context->options;
    Oid oid;

    if (options->hardware_type != NULL && !oid_parse(options->hardware_type, &oid, NULL))
        return fail(error, ERROR_CONFIG, "est_hardware_type is not an OID such as 1.3.6.1.4.1.9");
    if (options->hardware_serial != NULL) {
        context->serial = bytes_from_hex(options->hardware_serial, NULL);
        if (context->serial == NULL)
            return fail(error, ERROR_CONFIG, "est_hardware_serial is not in hex");
    }
    context->communities = communities_list(context->store, options, error);
    context->module = (HardwareModule){options->hardware_type, slice_of_bytes(context->serial),
                                       options->uri, context->communities};
    return context->communities != NULL;
}

static Body *sign(const PackageContext *context, GError **error)
{
    const Identity *identity = context->package->identity;
    g_autoptr(Body) content = body_of_bytes(context->answer.bytes);
    CmsSignerOptions signer = {.identity = identity,
                               .by_key_id = cert_key_id(identity->cert).len > 0};

    return cms_sign(context->answer.type.text, content,
                    &(CmsSignOptions){.signers = &signer, .signer_count = 1}, error);
}

static Body *wrap(const PackageContext *context, const Body *signed_data, GError **error)
{
    if (context->encrypt_answer_to == NULL)
        return cms_content_info(OID_SIGNED_DATA, signed_data);

    CmsRecipient recipient = {.cert = context->encrypt_answer_to};
    CmsEncryptOptions options = {&recipient, 1, .cipher = cipher_aes_cbc(32)};
    g_autoptr(Body) enveloped = cms_encrypt(OID_SIGNED_DATA, signed_data, &options, error);

    return enveloped != NULL ? cms_content_info(OID_ENVELOPED_DATA, enveloped) : NULL;
}

static bool sign_answer(PackageContext *context, GError **error)
{
    PackageResult *result = context->result;

    if (context->answer.bytes == NULL || context->package->dry_run)
        return true;
    if (package_own_name(context).len == 0) {
        package_report(context, "no answer goes back, since there is no EST identity to sign it");
        return true;
    }

    g_autoptr(Body) signed_data = sign(context, error);
    g_autoptr(Body) message = signed_data != NULL ? wrap(context, signed_data, error) : NULL;

    result->answer = message != NULL ? body_flatten(message, error) : NULL;
    result->answer_is_error = result->refusal != NULL;
    result->media_type = "application/cms";
    for (size_t i = 0; context->encrypt_answer_to == NULL && i < G_N_ELEMENTS(media_types); i++)
        if (oid_is(&context->answer.type, media_types[i].type))
            result->media_type = media_types[i].media_type;
    return result->answer != NULL;
}

static PackageCode code_of(const GError *cause)
{
    switch (cause->code) {
    case ERROR_NO_KEY:
        return CODE_NO_DECRYPT_KEY;
    case ERROR_DECRYPT:
    case ERROR_INTEGRITY:
        return CODE_DECRYPT_FAILURE;
    case ERROR_UNSUPPORTED:
    case ERROR_WEAK:
        return CODE_UNSUPPORTED_PARAMETERS;
    case ERROR_LIMIT:
        return CODE_INSUFFICIENT_MEMORY;
    default:
        return CODE_DECODE_FAILURE;
    }
}

static bool answer_refusal(PackageContext *context, const GError *cause, GError **error)
{
    g_ptr_array_set_size(context->result->lines, 0);
    g_clear_pointer(&context->result->keys, g_ptr_array_unref);
    context->result->refusal = text_printable(slice_of_string(cause->message), LINE_LENGTH_MAX);
    if (context->code == CODE_SUCCESS)
        context->code = code_of(cause);
    kinds[context->package->kind].answer_refusal(context);
    return sign_answer(context, error);
}

bool package_apply(Store *transaction, const Package *package, PackageResult *result,
                   GError **error)
{
    g_autoptr(Store) own = store_begin(transaction, error);
    g_auto(PackageContext) context = {own, package, package->options, .result = result};
    g_autoptr(GError) cause = NULL;
    const char *off = package_kind_is_off(package->kind, package->options);

    result->lines = g_ptr_array_new_with_free_func(g_free);
    result->refusal = g_strdup(off);
    if (own == NULL || off != NULL)
        return own != NULL;
    if (!describe_module(&context, error))
        return false;
    if (!kinds[package->kind].apply(&context, &cause))
        return error_is_ours(cause) ? error_pass(error, &cause)
                                    : answer_refusal(&context, cause, error);
    return package->dry_run
        || (sign_answer(&context, error)
            && (kinds[package->kind].finish == NULL || kinds[package->kind].finish(&context, error))
            && store_commit(own, error));
}
