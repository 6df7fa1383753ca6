/* Writing SignedData, RFC 5652 section 5.1. */
#include "smime/cms/signed_private.h"

/* The fields around the content, each encoded whole; the two optional ones may be NULL. */
typedef struct {
    GBytes *certs, *crls, *signers;
} SignedDataTrailer;

static void trailer_clear(SignedDataTrailer *trailer)
{
    g_bytes_unref(trailer->certs);
    g_bytes_unref(trailer->crls);
    g_bytes_unref(trailer->signers);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SignedDataTrailer, trailer_clear)

static size_t list_len(const GPtrArray *list)
{
    return list != NULL ? list->len : 0;
}

static void add_all(GPtrArray *certs, const GPtrArray *more)
{
    for (size_t i = 0; i < list_len(more); i++)
        cert_list_add(certs, more->pdata[i]);
}

static void add_chains(GPtrArray *certs, const CmsSignerOptions *signers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        cert_list_add(certs, signers[i].identity->cert);
        add_all(certs, signers[i].identity->chain);
        if (signers[i].encryption_cert != NULL)
            cert_list_add(certs, signers[i].encryption_cert);
        add_chains(certs, signers[i].countersigners, signers[i].countersigner_count);
    }
}

static bool add_attribute_cert(DerWriter *out, GBytes *der, GError **error)
{
    g_autoptr(AttributeCert) cert = attribute_cert_parse(slice_of_bytes(der), error);
    BerReader in = ber_reader_of_bytes(der);
    Slice contents;

    if (cert == NULL || !ber_read_value(&in, BER_SEQUENCE, &contents, error))
        return false;
    if (cert->version != 2) /* section 10.2.2 */
        return fail(error, ERROR_USAGE, "version 1 attribute certificates are obsolete");
    der_add_value(out, CHOICE_ATTRIBUTE_CERT_V2, contents);
    return true;
}

/* `old` is the message that is being added to, or NULL. */
static bool encode_certs(const CmsSignOptions *options, const CmsSigned *old,
                         SignedDataTrailer *trailer, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(DerWriter) out = der_new();

    add_all(certs, old != NULL ? old->certs : NULL);

    size_t present = certs->len;

    if (!options->no_chains)
        add_chains(certs, options->signers, options->signer_count);
    add_all(certs, options->certs);

    size_t count = certs->len + list_len(options->attribute_certs);
    Slice kept = old != NULL ? old->cert_choices : SLICE_NONE;

    if (count > CMS_CERTS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d certificates", CMS_CERTS_MAX);
    if (count == 0 && kept.len == 0)
        return true;
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_raw(out, kept);
    for (size_t i = present; i < certs->len; i++)
        der_add_raw(out, cert_der(certs->pdata[i]));
    for (size_t i = 0; i < list_len(options->attribute_certs); i++)
        if (!add_attribute_cert(out, options->attribute_certs->pdata[i], error))
            return false;
    der_end_sorted(out);
    trailer->certs = der_finish(out);
    return true;
}

static bool encode_crls(const GPtrArray *crls, Slice kept, SignedDataTrailer *trailer,
                        GError **error)
{
    if (list_len(crls) > CMS_CRLS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d CRLs", CMS_CRLS_MAX);
    if (list_len(crls) == 0 && kept.len == 0)
        return true;

    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_CONSTRUCTED(1));
    der_add_raw(out, kept);
    for (size_t i = 0; i < list_len(crls); i++)
        der_add_raw(out, slice_of_bytes(crls->pdata[i]));
    der_end_sorted(out);
    trailer->crls = der_finish(out);
    return true;
}

static size_t count_signers(const CmsSignerOptions *signers, size_t count)
{
    size_t total = count;

    for (size_t i = 0; i < count; i++)
        total += count_signers(signers[i].countersigners, signers[i].countersigner_count);
    return total;
}

static bool encode_signers(const char *type, ContentDigests *digests, const CmsSignOptions *options,
                           SignedDataTrailer *trailer, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    if (count_signers(options->signers, options->signer_count) > CMS_SIGNERS_MAX)
        return fail(error, ERROR_LIMIT, "there are more than %d signers", CMS_SIGNERS_MAX);
    der_begin(out, BER_SET);
    for (size_t i = 0; i < options->signer_count; i++)
        if (!signer_info_write(out, type, digests, &options->signers[i], error))
            return false;
    der_end_sorted(out);
    trailer->signers = der_finish(out);
    return true;
}

static bool has_choice(GBytes *encoded, BerTag choice)
{
    BerReader in = ber_reader(slice_of_bytes(encoded));
    BerReader set;

    if (encoded == NULL || !ber_enter(&in, BER_ANY, &set, NULL))
        return false;
    while (!ber_at_end(&set) && !ber_peek(&set, choice))
        if (!ber_skip(&set, BER_ANY, NULL))
            return false;
    return !ber_at_end(&set);
}

/* `min_version` is what the signers and the content type require. */
static int64_t version_for(const SignedDataTrailer *trailer, int64_t min_version)
{
    if (has_choice(trailer->certs, CHOICE_OTHER_CERT)
        || has_choice(trailer->crls, CHOICE_OTHER_REVOCATION))
        return 5;
    return has_choice(trailer->certs, CHOICE_ATTRIBUTE_CERT_V2) ? 4 : min_version;
}

static int64_t min_version_for(const char *type, const CmsSignOptions *options)
{
    for (size_t i = 0; i < options->signer_count; i++)
        if (options->signers[i].by_key_id)
            return 3;
    return cms_type_is_data(type) ? 1 : 3;
}

static void write_digest_algorithms(DerWriter *out, const CmsSignOptions *options)
{
    g_autoptr(GPtrArray) written = g_ptr_array_new();
    SignatureAlg alg;

    der_begin(out, BER_SET);
    for (size_t i = 0; i < options->signer_count; i++) {
        const CmsSignerOptions *signer = &options->signers[i];

        if (signature_choose(private_key_public(signer->identity->key), signer->digest, signer->pss,
                             &alg, NULL)
            && !g_ptr_array_find(written, alg.digest, NULL)) {
            digest_write_algorithm(out, alg.digest);
            g_ptr_array_add(written, (void *)alg.digest);
        }
    }
    der_end_sorted(out);
}

static Body *finish(DerWriter *out, const SignedDataTrailer *trailer)
{
    der_add_raw(out, slice_of_bytes(trailer->certs));
    der_add_raw(out, slice_of_bytes(trailer->crls));
    der_add_raw(out, slice_of_bytes(trailer->signers));
    der_end(out);
    return der_finish_body(out);
}

Body *cms_sign(const char *type, const Body *content, const CmsSignOptions *options, GError **error)
{
    bool certs_only = options->signer_count == 0;
    ContentDigests digests = {.content = content};
    g_auto(SignedDataTrailer) trailer = {0};

    if (certs_only && content != NULL && body_size(content) > 0)
        return fail_null(error, ERROR_USAGE, "there is content, but nobody to sign it");
    if (!certs_only && content == NULL)
        return fail_null(error, ERROR_USAGE, "there is no content to sign");
    type = certs_only ? OID_DATA : type; /* section 5.2 */
    if (!encode_signers(type, &digests, options, &trailer, error)
        || !encode_certs(options, NULL, &trailer, error)
        || !encode_crls(options->crls, SLICE_NONE, &trailer, error))
        return NULL;

    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, version_for(&trailer, min_version_for(type, options)));
    write_digest_algorithms(out, options);
    cms_encapsulated_write(out, type, certs_only || options->detached ? NULL : content);
    return finish(out, &trailer);
}

static bool encode_countersigned(const CmsSigned *old, const CmsSignOptions *options,
                                 SignedDataTrailer *trailer, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    if (old->signers->len == 0 || options->signer_count == 0)
        return fail(error, ERROR_USAGE, "countersigning needs a signature and a countersigner");
    der_begin(out, BER_SET);
    for (size_t i = 0; i < old->signers->len; i++)
        if (!signer_info_countersign(out, g_array_index(old->signers, Slice, i), options->signers,
                                     options->signer_count, error))
            return false;
    der_end_sorted(out);
    trailer->signers = der_finish(out);
    return true;
}

Body *cms_countersign(GBytes *structure, const CmsSignOptions *options, GError **error)
{
    g_autoptr(CmsSigned) old = cms_signed_read(structure, error);
    g_auto(SignedDataTrailer) trailer = {0};

    if (old == NULL || !encode_countersigned(old, options, &trailer, error)
        || !encode_certs(options, old, &trailer, error)
        || !encode_crls(options->crls, old->crl_choices, &trailer, error))
        return NULL;

    g_autoptr(DerWriter) out = der_new();
    g_autoptr(Body) encapsulated = body_new();

    body_add_slice(encapsulated, old->encapsulated, structure);
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, version_for(&trailer, old->version));
    der_add_raw(out, old->digest_algorithms);
    der_add_body(out, encapsulated);
    return finish(out, &trailer);
}
