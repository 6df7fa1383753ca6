/* Verifying the signatures of SignedData. RFC 5652 sections 5.6 and 11.4. */
#include "smime/cms/signed_private.h"

/* Ed25519 without attributes reads all the content for each key that is tried. */
#define WHOLE_CONTENT_COST (CMS_SIGNATURE_CHECKS_MAX / 8)

/* The signed attributes, too, are read or encoded again for each key. */
#define ATTRIBUTE_BYTES_PER_CHECK ((size_t)16 * 1024)

/* The state for verifying all signatures of one SignedData. */
typedef struct {
    const CmsSigned *data;
    const CmsVerifyOptions *options;
    const GPtrArray *certs; /* the message's, then the caller's */
    size_t signers;         /* so far */
    CmsEffort *effort;
} SignedDataVerifier;

/* What signatures are over: the content, or at a depth above 0 another signature. */
typedef struct {
    ContentDigests digests;
    unsigned depth;
} SignedInput;

static void signature_free(CmsSignature *signature)
{
    g_free(signature->reason);
    g_free(signature->weakness);
    g_clear_pointer(&signature->cert, cert_unref);
    g_clear_pointer(&signature->encryption_cert, cert_unref);
    g_clear_pointer(&signature->path, path_result_unref);
    g_clear_pointer(&signature->ciphers, g_ptr_array_unref);
    g_clear_pointer(&signature->attributes, g_bytes_unref);
    g_ptr_array_unref(signature->countersignatures);
    g_free(signature);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsSignature, signature_free)

static GPtrArray *signature_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)signature_free);
}

static CmsSignature *signature_new(const SignerInfo *info, const Cert *cert)
{
    CmsSignature *signature = g_new0(CmsSignature, 1);

    signature->cert = cert != NULL ? cert_ref(cert) : NULL;
    signature->algorithm = info->algorithm;
    signature->countersignatures = signature_list_new();
    return signature;
}

static void set_status(CmsSignature *signature, SignatureStatus status, const char *reason)
{
    signature->status = status;
    signature->reason = g_strdup(reason);
}

/* Turns an error in the message into a status. A system error stays an error. */
static bool set_status_from_error(CmsSignature *signature, GError **cause, GError **error)
{
    static const struct {
        ErrorCode code;
        SignatureStatus status;
    } statuses[] = {
        {ERROR_INTEGRITY, SIGNATURE_BAD},           {ERROR_WEAK, SIGNATURE_WEAK},
        {ERROR_UNTRUSTED, SIGNATURE_UNTRUSTED},     {ERROR_NO_KEY, SIGNATURE_NO_CERT},
        {ERROR_UNSUPPORTED, SIGNATURE_UNSUPPORTED}, {ERROR_LIMIT, SIGNATURE_UNSUPPORTED},
        {ERROR_MALFORMED, SIGNATURE_MALFORMED},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(statuses); i++) {
        if (error_is(*cause, statuses[i].code)) {
            set_status(signature, statuses[i].status, (*cause)->message);
            return true;
        }
    }
    return error_pass(error, cause);
}

/* Stops the forgery that strips a signature's attributes and presents them as its content. */
static bool check_not_attributes(const Body *content, GError **error)
{
    if (body_size(content) > 2 * CMS_ELEMENT_SIZE_MAX
        || !slice_starts_with(body_piece(content, 0), SLICE_LITERAL("\x31")))
        return true;

    g_autoptr(GBytes) whole = body_flatten(content, error);

    return whole != NULL
        && (!attributes_mimicked_by_content(slice_of_bytes(whole), ATTRIBUTES_SIGNED)
            || fail(error, ERROR_INTEGRITY, "the content is the attributes of another signature"));
}

/* The checks that need no key. */
static bool check_content(const SignedDataVerifier *verifier, SignedInput *input,
                          const SignerInfo *info, GError **error)
{
    const Attributes *attributes = &info->signed_attributes;
    const Oid *type = &verifier->data->content.type;

    if (attributes->encoded == NULL && input->depth == 0 && !oid_is(type, OID_DATA))
        return fail(error, ERROR_MALFORMED, "the type of the content is not signed");
    if (attributes->encoded == NULL)
        return check_not_attributes(input->digests.content, error);
    return (input->depth > 0 || attributes_check_type(attributes, type, error))
        && attributes_check_digest(attributes, content_digest(&input->digests, info->digest), error)
        && attributes_check_algorithms(attributes, info->digest, PROTECTED_SIGNATURE,
                                       info->algorithm_element, error);
}

static bool matches_as_der(const SignerInfo *info, const PublicKey *key)
{
    GBytes *received = info->signed_attributes.encoded;
    g_autoptr(GBytes) der = ber_to_der(slice_of_bytes(received), NULL);

    return der != NULL && !g_bytes_equal(der, received)
        && signature_verify(&info->algorithm, key, slice_of_bytes(der),
                            slice_of_bytes(info->signature), NULL);
}

/* Some senders sign attributes in the order that they send, and others send what is not DER. */
static bool check_value(SignedInput *input, const SignerInfo *info, const PublicKey *key,
                        GError **error)
{
    g_autoptr(GError) mismatch = NULL;
    GBytes *attributes = info->signed_attributes.encoded;
    Slice value = slice_of_bytes(info->signature);

    if (attributes == NULL)
        return content_verify(&input->digests, &info->algorithm, key, value, error);
    return signature_verify(&info->algorithm, key, slice_of_bytes(attributes), value, &mismatch)
        || matches_as_der(info, key) || error_pass(error, &mismatch);
}

static bool check_strength(const SignedDataVerifier *verifier, const SignerInfo *info,
                           const PublicKey *key, CmsSignature *result, GError **error)
{
    result->weakness = g_strdup(info->digest->weak ? info->digest->name
                                                   : signature_weakness(&info->algorithm, key));
    return result->weakness == NULL || verifier->options->legacy
        || fail(error, ERROR_WEAK, "the signature uses %s, which is weak", result->weakness);
}

static PublicKey *signer_key(const SignedDataVerifier *verifier, const SignerInfo *info,
                             const CmsSignature *result, GError **error)
{
    if (info->algorithm.scheme != SCHEME_DSA) {
        const PublicKey *own = cert_public_key(result->cert, error);

        return own != NULL ? public_key_ref(own) : NULL;
    }
    if (result->path != NULL && result->path->key != NULL)
        return public_key_ref(result->path->key);

    /* DSA parameters that no valid path certifies can only lead to an untrusted result. */
    bool has_valid_path = result->path != NULL && result->path->fault == PATH_VALID;
    PublicKey *key = has_valid_path ? NULL : cert_inherit_key(result->cert, verifier->certs);

    return key != NULL
        ? key
        : fail_null(error, ERROR_UNSUPPORTED, "the DSA key of %s needs its issuer's certificate",
                    cert_subject_label(result->cert));
}

static bool validate_path(const SignedDataVerifier *verifier, const SignedInput *input,
                          CmsSignature *result, GError **error)
{
    const CmsVerifyOptions *options = verifier->options;
    PathQuery query = {
        .cert = result->cert,
        .purpose = input->depth == 0 ? options->purpose : PURPOSE_ANY,
        .address = input->depth == 0 ? options->address : NULL,
        .certs = verifier->certs,
        .crls = verifier->data->crls,
        .now = options->now != 0 ? options->now : timestamp_now(),
    };

    if (options->judge.judge == NULL || result->path != NULL)
        return true;
    if (verifier->effort->path_steps >= CMS_PATH_STEPS_MAX)
        return fail(error, ERROR_LIMIT, "the signers' certificates need too many checks");
    result->path = options->judge.judge(options->judge.context, &query, error);
    if (result->path == NULL)
        return false;
    verifier->effort->path_steps += result->path->steps;
    return true;
}

static bool read_attributes(const SignedDataVerifier *verifier, const Attributes *attributes,
                            CmsSignature *result, GError **error)
{
    const Cert *preferred;
    CertId id;

    if (attributes->encoded == NULL)
        return true;
    if (!attributes_get_time(attributes, &result->signing_time, error))
        return false;
    preferred =
        attributes_get_key_preference(attributes, &id) ? cert_id_find(&id, verifier->certs) : NULL;
    result->encryption_cert = preferred != NULL ? cert_ref(preferred) : NULL;
    result->ciphers = attributes_get_ciphers(attributes);
    result->attributes = g_bytes_ref(attributes->encoded);
    return true;
}

bool cms_signature_prefers(const CmsSignature *signature, const Cert *cert)
{
    BerReader in = ber_reader(slice_of_bytes(signature->attributes));
    g_auto(Attributes) attributes = {0};
    CertId id;

    return attributes_read(&in, BER_SET, ATTRIBUTES_SIGNED, &attributes, NULL)
        && attributes_get_key_preference(&attributes, &id) && cert_id_matches(&id, cert);
}

static bool check_with_cert(const SignedDataVerifier *verifier, SignedInput *input,
                            const SignerInfo *info, CmsSignature *result, GError **error)
{
    g_autoptr(PublicKey) key = signer_key(verifier, info, result, error);

    return key != NULL && check_value(input, info, key, error)
        && attributes_check_signing_cert(&info->signed_attributes, result->cert, error)
        && check_strength(verifier, info, key, result, error)
        && read_attributes(verifier, &info->signed_attributes, result, error);
}

/* Limits the public-key operations that one message can cause, against denial of service. */
static bool count_signature_check(CmsEffort *effort, const SignerInfo *info, GError **error)
{
    Slice attributes = slice_of_bytes(info->signed_attributes.encoded);
    bool whole = info->algorithm.scheme == SCHEME_ED25519 && attributes.len == 0;

    effort->checks += whole ? WHOLE_CONTENT_COST : 1 + attributes.len / ATTRIBUTE_BYTES_PER_CHECK;
    return effort->checks <= CMS_SIGNATURE_CHECKS_MAX
        || fail(error, ERROR_LIMIT, "the signatures need too many checks");
}

/* The path validator may use the network, so it runs last, unless the path must supply the key. */
static bool try_cert(const SignedDataVerifier *verifier, SignedInput *input, const SignerInfo *info,
                     CmsSignature *result, GError **error)
{
    g_autoptr(GError) cause = NULL;
    bool inherits = info->algorithm.scheme == SCHEME_DSA && !cert_public_key(result->cert, NULL);

    if (!count_signature_check(verifier->effort, info, error)
        || (inherits && !validate_path(verifier, input, result, error)))
        return false;
    if (!check_with_cert(verifier, input, info, result, &cause)) {
        g_clear_pointer(&result->path, path_result_unref);
        return set_status_from_error(result, &cause, error);
    }
    if (!validate_path(verifier, input, result, error))
        return false;
    if (result->path != NULL && result->path->fault != PATH_VALID)
        set_status(result, SIGNATURE_UNTRUSTED, result->path->reason);
    if (result->path != NULL && result->weakness == NULL)
        result->weakness = g_strdup(result->path->weakness);
    return true;
}

/* Key identifiers need not be unique, so every match is tried: RFC 8551 section 2.6. */
static CmsSignature *try_certs(const SignedDataVerifier *verifier, SignedInput *input,
                               const SignerInfo *info, GError **error)
{
    g_autoptr(GPtrArray) candidates = cert_id_select(&info->id, verifier->certs);
    g_autoptr(CmsSignature) best = NULL;

    for (size_t i = 0; i < candidates->len; i++) {
        g_autoptr(CmsSignature) result = signature_new(info, candidates->pdata[i]);

        if (!try_cert(verifier, input, info, result, error))
            return NULL;
        if (best == NULL || result->status < best->status) {
            g_clear_pointer(&best, signature_free);
            best = g_steal_pointer(&result);
        }
        if (best->status == SIGNATURE_GOOD)
            break;
    }
    if (best == NULL) {
        g_autofree char *id = cert_id_describe(&info->id);

        best = signature_new(info, NULL);
        best->status = SIGNATURE_NO_CERT;
        best->reason = g_strdup_printf("the signer's certificate is missing: %s", id);
    }
    return g_steal_pointer(&best);
}

static bool verify_all(SignedDataVerifier *verifier, SignedInput *input, const GArray *elements,
                       GPtrArray *results, GError **error);

static bool verify_countersignatures(SignedDataVerifier *verifier, const SignerInfo *info,
                                     const GArray *elements, unsigned depth, GPtrArray *results,
                                     GError **error)
{
    if (depth > CMS_COUNTERSIGNATURE_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "countersignatures are nested more than %d deep",
                    CMS_COUNTERSIGNATURE_DEPTH_MAX);

    g_autoptr(Body) value = body_of_bytes(info->signature);
    SignedInput input = {{.content = value}, depth};

    return verify_all(verifier, &input, elements, results, error);
}

static CmsSignature *verify_one(SignedDataVerifier *verifier, SignedInput *input, Slice element,
                                GError **error)
{
    g_autoptr(GArray) counter = g_array_new(false, false, sizeof(Slice));
    g_autoptr(CmsSignature) result = NULL;
    g_autoptr(GError) cause = NULL;
    g_auto(SignerInfo) info = {0};

    if (!signer_info_read(element, input->depth > 0, &info, &cause)
        || !signer_info_countersignatures(&info, counter, &cause)
        || !check_content(verifier, input, &info, &cause)) {
        result = signature_new(&info, info.has_id ? cert_id_find(&info.id, verifier->certs) : NULL);
        return set_status_from_error(result, &cause, error) ? g_steal_pointer(&result) : NULL;
    }
    result = try_certs(verifier, input, &info, error);
    if (result != NULL && result->status <= SIGNATURE_UNTRUSTED && counter->len > 0
        && !verify_countersignatures(verifier, &info, counter, input->depth + 1,
                                     result->countersignatures, error))
        return NULL;
    return g_steal_pointer(&result);
}

static bool verify_all(SignedDataVerifier *verifier, SignedInput *input, const GArray *elements,
                       GPtrArray *results, GError **error)
{
    verifier->signers += elements->len;
    if (verifier->signers > CMS_SIGNERS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d signers", CMS_SIGNERS_MAX);
    for (size_t i = 0; i < elements->len; i++) {
        CmsSignature *result =
            verify_one(verifier, input, g_array_index(elements, Slice, i), error);

        if (result == NULL)
            return false;
        g_ptr_array_add(results, result);
    }
    return true;
}

static Body *signed_content(const CmsSigned *data, const Body *detached, GError **error)
{
    if (detached != NULL && data->content.bytes != NULL)
        return fail_null(error, ERROR_INTEGRITY, "the detached signature carries other content");
    if (detached != NULL)
        return body_ref(detached);
    if (data->content.bytes == NULL && data->signers->len > 0)
        return fail_null(error, ERROR_MALFORMED, "the signature is detached from its content");

    Body *content = body_new();

    body_add_slice(content, data->covered, data->content.bytes);
    return content;
}

GPtrArray *cms_signed_verify(const CmsSigned *data, const CmsVerifyOptions *options, GError **error)
{
    g_autoptr(Body) content = signed_content(data, options->detached, error);
    g_autoptr(GPtrArray) results = signature_list_new();
    g_autoptr(GPtrArray) certs = g_ptr_array_new();
    CmsEffort own = {0};
    SignedDataVerifier verifier = {data, options, certs,
                                   .effort = options->effort != NULL ? options->effort : &own};
    SignedInput input = {{.content = content}, 0};

    g_ptr_array_extend(certs, data->certs, NULL, NULL);
    if (options->certs != NULL)
        g_ptr_array_extend(certs, (GPtrArray *)options->certs, NULL, NULL);
    return content != NULL && verify_all(&verifier, &input, data->signers, results, error)
        ? g_steal_pointer(&results)
        : NULL;
}
