/* Reading and writing SignerInfo. RFC 5652 sections 5.3 to 5.5 and 11.4. */
#include "smime/cms/signer_info.h"

#define SIGNED_ATTRIBUTES   BER_CONSTRUCTED(0)
#define UNSIGNED_ATTRIBUTES BER_CONSTRUCTED(1)

void signer_info_clear(SignerInfo *info)
{
    attributes_clear(&info->signed_attributes);
    attributes_clear(&info->unsigned_attributes);
    g_clear_pointer(&info->signature, g_bytes_unref);
}

static bool read_algorithm(BerReader *in, SignerInfo *info, GError **error)
{
    BerReader again = *in;
    SignatureAlg alg;

    if (!ber_read_element(in, BER_SEQUENCE, &info->algorithm_element, error)
        || !signature_read_algorithm(&again, BER_SEQUENCE, info->digest, &alg, error))
        return false;
    info->algorithm = alg;

    /* RFC 8419 section 3. And without attributes there is only one digest to name. */
    bool must_agree = alg.scheme == SCHEME_ED25519 || info->signed_attributes.encoded == NULL;

    return !must_agree || alg.digest == info->digest
        || fail(error, ERROR_MALFORMED, "the digest is %s, but the signature needs %s",
                info->digest->name, alg.digest->name);
}

bool signer_info_read(Slice element, bool countersignature, SignerInfo *info, GError **error)
{
    BerReader in = ber_reader(element);
    BerReader fields;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, error)
        || !ber_read_int(&fields, BER_INTEGER, &info->version, error))
        return false;
    if (info->version != 1 && info->version != 3)
        return fail(error, ERROR_UNSUPPORTED, "unknown signature version %" G_GINT64_FORMAT,
                    info->version);
    info->has_id = cert_id_read(&fields, &info->id, error);
    return info->has_id && digest_read_algorithm(&fields, &info->digest, error)
        && attributes_read(&fields, SIGNED_ATTRIBUTES,
                           countersignature ? ATTRIBUTES_COUNTERSIGNED : ATTRIBUTES_SIGNED,
                           &info->signed_attributes, error)
        && read_algorithm(&fields, info, error)
        && ber_read_string(&fields, BER_OCTET_STRING, &info->signature, error)
        && attributes_read(&fields, UNSIGNED_ATTRIBUTES, ATTRIBUTES_UNSIGNED,
                           &info->unsigned_attributes, error)
        && ber_leave(&fields, error);
}

bool signer_infos_collect(BerReader set, GArray *elements, GError **error)
{
    Slice element;

    while (!ber_at_end(&set)) {
        if (elements->len == CMS_SIGNERS_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d signers", CMS_SIGNERS_MAX);
        if (!ber_read_element(&set, BER_ANY, &element, error))
            return false;
        if (element.len > CMS_ELEMENT_SIZE_MAX)
            return fail(error, ERROR_LIMIT, "a signature takes more than %zu bytes",
                        CMS_ELEMENT_SIZE_MAX);
        g_array_append_val(elements, element);
    }
    return true;
}

bool signer_info_countersignatures(const SignerInfo *info, GArray *elements, GError **error)
{
    for (size_t i = 0; i < attributes_count(&info->unsigned_attributes); i++) {
        const Attribute *attribute = attributes_at(&info->unsigned_attributes, i);

        if (oid_is(&attribute->type, OID_COUNTERSIGNATURE)
            && !signer_infos_collect(ber_reader(attribute->values), elements, error))
            return false;
    }
    return true;
}

static bool choose_algorithm(const char *type, const CmsSignerOptions *signer, SignatureAlg *alg,
                             GError **error)
{
    const PublicKey *key = private_key_public(signer->identity->key);

    if (signer->identity->cert == NULL && (signer->bare_key_id.len == 0 || public_key_is_weak(key)))
        return fail(error, ERROR_USAGE, "a key cannot sign without its certificate");
    if (public_key_is_weak(key))
        return fail(error, ERROR_USAGE, "the %s key of %s is too weak to sign with",
                    public_key_name(key), cert_subject_label(signer->identity->cert));
    if (signer->no_attributes && type != NULL && !cms_type_is_data(type))
        return fail(error, ERROR_USAGE, "only plain data can be signed without attributes");
    if (signer->no_attributes && signer->attributes != NULL && signer->attributes->len > 0)
        return fail(error, ERROR_USAGE, "attributes were given for a signature without any");
    return signature_choose(key, signer->digest, signer->pss, alg, error);
}

/* For PKCS #1 v1.5, rsaEncryption is the one name that all must read: RFC 3370 section 3.2. */
static GBytes *encode_algorithm(const SignatureAlg *alg, const PrivateKey *key)
{
    g_autoptr(DerWriter) out = der_new();

    if (alg->scheme == SCHEME_RSA_PKCS1)
        algorithm_write(out, public_key_algorithm(private_key_public(key))->oid.text,
                        ALGORITHM_NULL_PARAMETERS);
    else
        signature_write_algorithm(out, BER_SEQUENCE, alg);
    return der_finish(out);
}

static GBytes *encode_attributes(const char *type, ContentDigests *digests,
                                 const CmsSignerOptions *signer, const DigestAlg *digest,
                                 Slice algorithm, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SET);
    if (type != NULL)
        attributes_add_type(out, type);
    attributes_add_digest(out, content_digest(digests, digest));
    if (!signer->no_time)
        attributes_add_time(out, signer->time != 0 ? signer->time : timestamp_now());
    attributes_add_algorithms(out, digest, PROTECTED_SIGNATURE, algorithm);
    if (signer->identity->cert != NULL)
        attributes_add_signing_cert(out, signer->identity->cert);
    if (type != NULL)
        attributes_add_capabilities(out, signer->ciphers);
    if (signer->encryption_cert != NULL)
        attributes_add_key_preference(out, signer->encryption_cert);
    return attributes_finish(out, signer->attributes,
                             type != NULL ? ATTRIBUTES_SIGNED : ATTRIBUTES_COUNTERSIGNED, error);
}

/* `others` are the unsigned attributes that are there already. */
static bool write_unsigned(DerWriter *out, Slice others, GBytes *signature,
                           const CmsSignerOptions *signers, size_t count, GError **error)
{
    g_autoptr(Body) content = body_of_bytes(signature);
    ContentDigests digests = {.content = content};

    der_begin(out, UNSIGNED_ATTRIBUTES);
    der_add_raw(out, others);
    attribute_begin(out, OID_COUNTERSIGNATURE);
    for (size_t i = 0; i < count; i++)
        if (!signer_info_write(out, NULL, &digests, &signers[i], error))
            return false;
    attribute_end(out);
    der_end_sorted(out);
    return true;
}

static bool check_depth(const CmsSignerOptions *signer, unsigned depth, GError **error)
{
    if (depth > CMS_COUNTERSIGNATURE_DEPTH_MAX)
        return fail(error, ERROR_LIMIT, "countersignatures are nested more than %d deep",
                    CMS_COUNTERSIGNATURE_DEPTH_MAX);
    for (size_t i = 0; i < signer->countersigner_count; i++)
        if (!check_depth(&signer->countersigners[i], depth + 1, error))
            return false;
    return true;
}

bool signer_info_write(DerWriter *out, const char *type, ContentDigests *digests,
                       const CmsSignerOptions *signer, GError **error)
{
    const PrivateKey *key = signer->identity->key;
    SignatureAlg alg;

    if (!check_depth(signer, type == NULL, error) || !choose_algorithm(type, signer, &alg, error))
        return false;

    g_autoptr(GBytes) algorithm = encode_algorithm(&alg, key);
    g_autoptr(GBytes) attributes = NULL;
    g_autoptr(GBytes) signature = NULL;

    if (signer->no_attributes)
        signature = content_sign(digests, &alg, key, error);
    else
        attributes =
            encode_attributes(type, digests, signer, alg.digest, slice_of_bytes(algorithm), error);
    if (attributes != NULL)
        signature = signature_create(&alg, key, slice_of_bytes(attributes), error);
    if (signature == NULL)
        return false;

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, signer->by_key_id ? 3 : 1);
    if (signer->identity->cert == NULL)
        der_add_value(out, BER_PRIMITIVE(0), signer->bare_key_id);
    else if (!cert_id_write(out, signer->identity->cert, signer->by_key_id, error))
        return false;
    digest_write_algorithm(out, alg.digest);
    attributes_write(out, SIGNED_ATTRIBUTES, attributes);
    der_add_raw(out, slice_of_bytes(algorithm));
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(signature));
    if (signer->countersigner_count > 0
        && !write_unsigned(out, SLICE_NONE, signature, signer->countersigners,
                           signer->countersigner_count, error))
        return false;
    der_end(out);
    return true;
}

bool signer_info_countersign(DerWriter *out, Slice element, const CmsSignerOptions *signers,
                             size_t count, GError **error)
{
    g_auto(SignerInfo) info = {0};
    BerReader in = ber_reader(element);
    BerReader fields, others;
    Slice field;

    if (!signer_info_read(element, false, &info, error)
        || !ber_enter(&in, BER_SEQUENCE, &fields, error))
        return false;
    der_begin(out, BER_SEQUENCE);
    while (!ber_peek(&fields, UNSIGNED_ATTRIBUTES)
           && ber_read_element(&fields, BER_ANY, &field, NULL))
        der_add_raw(out, field);
    if (!ber_enter_optional(&fields, UNSIGNED_ATTRIBUTES, &others, error)
        || !write_unsigned(out, others.rest, info.signature, signers, count, error))
        return false;
    der_end(out);
    return true;
}
