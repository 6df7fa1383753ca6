/*
 * Verifies a package's signature and its signer's authority (RFC 6010). Anchors for mail and public
 * roots play no part, so a certificate for mail cannot sign packages.
 */
#include "pki/packages/context.h"
#include "pki/packages/managed_anchors.h"
#include "smime/crypto/keywrap.h"
#include "smime/packages/fields.h"
#include "smime/packages/firmware.h"

#define OID_CODE_SIGNING "1.3.6.1.5.5.7.3.3"

typedef struct {
    Trust *trust;
    GPtrArray *anchors; /* of TrustAnchor: those authorised */
    GPtrArray *certs;   /* of Cert: theirs, borrowed */
} SignerAuthority;

static void authority_clear(SignerAuthority *authority)
{
    trust_free(authority->trust);
    g_clear_pointer(&authority->anchors, g_ptr_array_unref);
    g_clear_pointer(&authority->certs, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SignerAuthority, authority_clear)

void signer_clear(PackageSigner *signer)
{
    g_clear_pointer(&signer->signatures, g_ptr_array_unref);
    trust_anchor_free(signer->anchor);
    *signer = (PackageSigner){0};
}

/* The contingency key is wrapped in the apex, and unwrapped by the message that it signs. */
static TrustAnchor *recover_contingency(PackageContext *context, const TrustAnchor *apex,
                                        BerReader value, GError **error)
{
    Slice algorithm, wrapped, kek;
    Oid oid;

    context->code = CODE_CONTINGENCY_DECRYPT;
    if (!tamp_contingency_key(apex, &algorithm, &wrapped))
        return fail_null(error, ERROR_UNTRUSTED, "the apex anchor has no contingency key");

    BerReader fields = ber_reader(algorithm);

    if (!ber_read_oid(&fields, &oid, error)
        || !ber_read_value(&value, BER_OCTET_STRING, &kek, error))
        return NULL;
    if (!keywrap_is_padded(&oid)) {
        context->code = CODE_UNSUPPORTED_CONTINGENCY_ALGORITHM;
        return fail_null(error, ERROR_UNSUPPORTED, "the contingency key is wrapped with %s",
                         oid.text);
    }

    g_autoptr(GBytes) spki = keywrap_unwrap_padded(kek, wrapped);

    if (spki == NULL)
        return fail_null(error, ERROR_UNTRUSTED, "the contingency key does not decrypt");
    context->code = CODE_SUCCESS;
    return trust_anchor_of_key(slice_of_bytes(spki),
                               SLICE(context->info.id.key_id, context->info.id.key_id_len), error);
}

/* RFC 5934 section 4.5: the attribute shows that the contingency key is in use. */
static bool find_contingency(const PackageContext *context, const char *type, BerReader *value)
{
    return strcmp(type, OID_TAMP(5)) == 0
        && attributes_find(&context->info.unsigned_attributes, OID_CONTINGENCY_DECRYPT_KEY, value);
}

static const char *setting_for(const PackageContext *context, const char **path)
{
    const PackageOptions *options = context->options;
    PackageKind kind = context->package->kind;

    *path = kind == PACKAGE_TAMP   ? options->apex_anchor
        : kind == PACKAGE_FIRMWARE ? options->firmware_anchors
                                   : options->key_anchors;
    return kind == PACKAGE_TAMP    ? "est_apex_anchor"
        : kind == PACKAGE_FIRMWARE ? "est_firmware_anchors"
                                   : "est_key_anchors";
}

/* For TAMP the apex comes first. */
static GPtrArray *list_authorised(PackageContext *context, const char *type, GError **error)
{
    bool of_tamp = context->package->kind == PACKAGE_TAMP;
    const char *path;
    const char *setting = setting_for(context, &path);
    g_autoptr(GPtrArray) anchors = anchors_read_setting(setting, of_tamp ? NULL : path, error);
    g_autoptr(GPtrArray) managed =
        anchors != NULL ? managed_list(context->store, context->options, error) : NULL;
    BerReader value;

    if (managed == NULL)
        return NULL;
    if (find_contingency(context, type, &value)) {
        TrustAnchor *key = recover_contingency(context, managed->pdata[0], value, error);

        g_ptr_array_add(anchors, key);
        return key != NULL ? g_steal_pointer(&anchors) : NULL;
    }
    for (size_t i = 0; i < managed->len; i++)
        if (i == 0 ? of_tamp
                   : content_types_cover(((TrustAnchor *)managed->pdata[i])->content_types, type))
            g_ptr_array_add(anchors, g_steal_pointer(&managed->pdata[i]));
    return g_steal_pointer(&anchors);
}

static PathResult *validate_path(void *context, const PathQuery *query, GError **error)
{
    const SignerAuthority *authority = context;

    return trust_validate_under(authority->trust, query, authority->certs, error);
}

/* Revocation goes by the CRLs in the store and in the package: a transaction must not wait. */
static bool authority_load(SignerAuthority *authority, PackageContext *context, const char *type,
                           GError **error)
{
    TrustOptions options = {.revocation = context->package->trust->revocation,
                            .legacy = context->package->trust->legacy};

    authority->anchors = list_authorised(context, type, error);
    if (authority->anchors == NULL)
        return false;
    authority->certs = g_ptr_array_new();
    for (size_t i = 0; i < authority->anchors->len; i++)
        g_ptr_array_add(authority->certs, ((TrustAnchor *)authority->anchors->pdata[i])->cert);
    authority->trust = trust_new(context->store, &options, error);
    return authority->trust != NULL;
}

static bool refuse_signature(PackageContext *context, const CmsSignature *signature,
                             const char *type, GError **error)
{
    static const PackageCode codes[] = {
        [SIGNATURE_UNTRUSTED] = CODE_BAD_CERTIFICATE,
        [SIGNATURE_WEAK] = CODE_BAD_SIGNATURE_ALGORITHM,
        [SIGNATURE_BAD] = CODE_SIGNATURE_FAILURE,
        [SIGNATURE_UNSUPPORTED] = CODE_BAD_SIGNATURE_ALGORITHM,
        [SIGNATURE_MALFORMED] = CODE_BAD_SIGNER_INFO,
    };
    PathFault fault = signature->path != NULL ? signature->path->fault : PATH_VALID;
    const char *path;

    if (signature->status == SIGNATURE_NO_CERT || fault == PATH_NO_ANCHOR)
        return refuse(
            context, CODE_NO_TRUST_ANCHOR, error,
            "the signer is under no anchor that is authorised for the type %s (see %s): %s",
            cms_type_name(type), setting_for(context, &path), signature->reason);
    return refuse(context,
                  fault == PATH_REVOKED ? CODE_REVOKED_CERTIFICATE : codes[signature->status],
                  error, "the signature does not pass: %s", signature->reason);
}

/*
 * Checks the EKU: an authorised CA may also certify people and servers, who must not sign packages.
 */
static bool is_for_other_purposes(const Cert *cert, const char *type)
{
    g_autoptr(GPtrArray) purposes = oid_list_new();
    Extension extension;

    if (!cert_find_extension(cert, OID_EXT_KEY_USAGE, &extension))
        return false;

    BerReader in = ber_reader(extension.value);

    return !oid_list_read(&in, BER_SEQUENCE, purposes, NULL)
        || !(oid_list_has(purposes, OID_EXT_KEY_USAGE ".0") || oid_list_has(purposes, type)
             || (strcmp(type, OID_FIRMWARE_PACKAGE) == 0
                 && oid_list_has(purposes, OID_CODE_SIGNING)));
}

static bool check_delegate(PackageContext *context, const GPtrArray *chain, const char *type,
                           GError **error)
{
    const uint32_t signing = KEY_USAGE_DIGITAL_SIGNATURE | KEY_USAGE_NON_REPUDIATION;

    for (size_t i = 0; i + 1 < chain->len; i++) {
        const Cert *cert = chain->pdata[i];

        if ((i == 0 && (cert_key_usage(cert) & signing) == 0) || is_for_other_purposes(cert, type))
            return refuse(context, CODE_NOT_AUTHORIZED, error,
                          "the certificate of %s is for other purposes than signing the type %s",
                          cert_subject_label(cert), cms_type_name(type));
    }
    return true;
}

bool signer_may_sign(const PackageSigner *signer, const char *type)
{
    const GPtrArray *chain = signer->signature->path->chain;
    const GPtrArray *own = signer->anchor->content_types;

    for (size_t i = 0; i + 1 < chain->len; i++) {
        g_autoptr(GPtrArray) types = NULL;

        if (!content_types_read(chain->pdata[i], &types, NULL, NULL)
            || (types != NULL && !content_types_cover(types, type)))
            return false;
    }
    return own == NULL || content_types_cover(own, type);
}

/* Takes the anchor in which the signer's path ends. */
static void identify(PackageContext *context, SignerAuthority *authority, const char *type)
{
    PackageSigner *signer = &context->signer;
    const GPtrArray *chain = signer->signature->path->chain;
    size_t index = 0;
    BerReader unused;

    while (!cert_equal(authority->certs->pdata[index], chain->pdata[chain->len - 1]))
        index++;
    signer->anchor = g_steal_pointer(&authority->anchors->pdata[index]);
    signer->is_anchor = anchor_has_key(signer->anchor->cert, cert_spki(signer->signature->cert));
    signer->by_apex = context->package->kind == PACKAGE_TAMP && index == 0;
    signer->by_contingency = find_contingency(context, type, &unused);
}

bool package_verify(PackageContext *context, const CmsSigned *data, const char *type,
                    GError **error)
{
    g_auto(SignerAuthority) authority = {0};
    PackageSigner *signer = &context->signer;

    signer_clear(signer);
    if (!authority_load(&authority, context, type, error))
        return false;

    CmsVerifyOptions options = {.certs = authority.certs,
                                .judge = {validate_path, &authority},
                                .legacy = context->package->trust->legacy};

    signer->signatures = cms_signed_verify(data, &options, error);
    if (signer->signatures == NULL)
        return false;

    const CmsSignature *signature = signer->signatures->pdata[0];

    if (signature->status != SIGNATURE_GOOD)
        return refuse_signature(context, signature, type, error);
    signer->signature = signature;
    identify(context, &authority, type);
    return (signer->is_anchor || check_delegate(context, signature->path->chain, type, error))
        && (signer_may_sign(signer, type)
            || refuse(context, CODE_NOT_AUTHORIZED, error,
                      "the content constraints of %s do not allow the type %s",
                      cert_subject_label(signature->cert), cms_type_name(type)));
}
