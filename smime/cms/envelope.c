/* The table of content types that take a key, and their common fields. RFC 5652 section 6. */
#include "smime/base/secret.h"
#include "smime/cms/envelope_type.h"

static const EnvelopeType *const types[] = {&enveloped_type, &auth_enveloped_type, &encrypted_type,
                                            &authenticated_type};

static const EnvelopeType *find_type(const Oid *type)
{
    for (size_t i = 0; i < G_N_ELEMENTS(types); i++)
        if (oid_is(type, types[i]->oid))
            return types[i];
    return NULL;
}

bool cms_is_envelope(const Oid *type)
{
    return find_type(type) != NULL;
}

static CmsEnvelope *envelope_new(const EnvelopeType *type, GBytes *structure)
{
    CmsEnvelope *envelope = g_new0(CmsEnvelope, 1);

    envelope->type = type;
    envelope->structure = g_bytes_ref(structure);
    envelope->certs = cert_list_new();
    envelope->pbkdf2_cache = g_new0(Pbkdf2Cache, 1);
    envelope->pbkdf2_cache->keys = g_hash_table_new_full(
        g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, (GDestroyNotify)g_bytes_unref);
    return envelope;
}

CmsEnvelope *cms_envelope_read(const CmsContent *content, GError **error)
{
    const EnvelopeType *type = find_type(&content->type);
    BerReader fields;

    if (type == NULL)
        return fail_null(error, ERROR_USAGE, "content of type %s takes no key", content->type.text);

    g_autoptr(CmsEnvelope) envelope = envelope_new(type, content->bytes);

    if (!cms_structure_enter(envelope->structure, &fields, &envelope->version, error))
        return NULL;
    if (envelope->version < 0 || envelope->version > type->version_max)
        return fail_null(error, ERROR_UNSUPPORTED, "unknown version %" G_GINT64_FORMAT,
                         envelope->version);
    return type->read(&fields, envelope, error) && ber_leave(&fields, error)
        ? g_steal_pointer(&envelope)
        : NULL;
}

void cms_envelope_free(CmsEnvelope *envelope)
{
    if (envelope == NULL)
        return;
    g_bytes_unref(envelope->structure);
    g_ptr_array_unref(envelope->certs);
    g_clear_pointer(&envelope->recipients, g_array_unref);
    g_hash_table_unref(envelope->pbkdf2_cache->keys);
    g_free(envelope->pbkdf2_cache);
    g_clear_error(&envelope->deferred_error);
    cms_content_clear(&envelope->content);
    attributes_clear(&envelope->authenticated);
    attributes_clear(&envelope->unprotected);
    g_bytes_unref(envelope->mac);
    g_free(envelope);
}

/* OriginatorInfo, RFC 5652 section 6.1. Only a kari has any use for it. */
static bool read_originator_info(BerReader *in, GPtrArray *certs, GError **error)
{
    BerReader fields, set;
    Slice element;

    if (!ber_enter_optional(in, BER_CONSTRUCTED(0), &fields, error)
        || !ber_enter_optional(&fields, BER_CONSTRUCTED(0), &set, error))
        return false;
    for (size_t count = 0; !ber_at_end(&set); count++) {
        if (count == CMS_CERTS_MAX)
            return fail(error, ERROR_LIMIT, "there are more than %d certificates", CMS_CERTS_MAX);
        if (!ber_read_element(&set, BER_ANY, &element, error))
            return false;

        g_autoptr(Cert) cert = cert_parse(element, NULL);

        if (cert != NULL)
            cert_list_add(certs, cert);
    }
    return ber_read_optional(&fields, BER_CONSTRUCTED(1), &element, error)
        && ber_leave(&fields, error);
}

bool envelope_read_recipients(BerReader *fields, CmsEnvelope *envelope, GError **error)
{
    if (!read_originator_info(fields, envelope->certs, error))
        return false;
    envelope->recipients = recipients_read(fields, error);
    return envelope->recipients != NULL;
}

bool envelope_defer_error(CmsEnvelope *envelope, GError *cause, GError **error)
{
    if (!error_is(cause, ERROR_UNSUPPORTED))
        return error_pass(error, &cause);
    g_propagate_error(envelope->deferred_error == NULL ? &envelope->deferred_error : NULL, cause);
    return true;
}

bool envelope_defer_detached(CmsEnvelope *envelope)
{
    return envelope_defer_error(
        envelope,
        g_error_new(SEALWAX_ERROR, ERROR_UNSUPPORTED, "the content is not in the message"), NULL);
}

const CipherAlg *cms_envelope_cipher(const CmsEnvelope *envelope)
{
    return envelope->cipher.alg;
}

bool cms_envelope_names(const CmsEnvelope *envelope, const Cert *cert)
{
    for (size_t i = 0; envelope->recipients != NULL && i < envelope->recipients->len; i++) {
        const RecipientInfo *recipient = &g_array_index(envelope->recipients, RecipientInfo, i);

        if ((recipient->kind == &ktri_kind || recipient->kind == &kari_kind)
            && cert_id_matches(&recipient->id, cert))
            return true;
    }
    return false;
}

GBytes *cms_envelope_attributes(const CmsEnvelope *envelope)
{
    return envelope->authenticated.encoded;
}

GBytes *cms_envelope_unprotected(const CmsEnvelope *envelope)
{
    return envelope->unprotected.encoded;
}

void cms_envelope_outline(const CmsEnvelope *envelope, Outline *group)
{
    const char *unknown = envelope->algorithm.oid.text;
    const CipherAlg *cipher = envelope->cipher.alg;

    outline_add_number(group, "version", envelope->version);
    if (envelope->type == &authenticated_type) {
        g_autofree char *mac =
            envelope->hmac != NULL ? g_strconcat("hmac-", envelope->hmac->name, NULL) : NULL;

        outline_add_text(group, "mac", mac != NULL ? mac : unknown);
        outline_add_text(group, "digest", envelope->digest != NULL ? envelope->digest->name : NULL);
    } else {
        outline_add_text(group, "cipher", cipher != NULL ? cipher->name : unknown);
    }
    outline_add_text(group, "content_type", envelope->content.type.text);
    if (envelope->recipients != NULL)
        recipients_outline(envelope->recipients, group);
    if (envelope->authenticated.encoded != NULL)
        attributes_outline(&envelope->authenticated, "authenticated_attributes", group);
    if (envelope->unprotected.encoded != NULL)
        attributes_outline(&envelope->unprotected, "unprotected_attributes", group);
}

bool envelope_has_unprotected(const CmsEncryptOptions *options)
{
    return options->unprotected != NULL && options->unprotected->len > 0;
}

bool envelope_write_unprotected(DerWriter *out, BerTag tag, const CmsEncryptOptions *options,
                                GError **error)
{
    if (!envelope_has_unprotected(options))
        return true;

    g_autoptr(DerWriter) attributes = der_new();

    der_begin(attributes, BER_SET);

    g_autoptr(GBytes) set =
        attributes_finish(attributes, options->unprotected, ATTRIBUTES_UNPROTECTED, error);

    attributes_write(out, tag, set);
    return set != NULL;
}

const char *cms_encrypt_type(const CipherAlg *cipher)
{
    return cipher->authenticated ? OID_AUTH_ENVELOPED_DATA : OID_ENVELOPED_DATA;
}

Body *cms_encrypt(const char *type, const Body *content, const CmsEncryptOptions *options,
                  GError **error)
{
    const CipherAlg *cipher = options->cipher;

    if (!encrypted_content_check(cipher, options, error))
        return NULL;

    g_autoptr(GBytes) key = secret_random(cipher->key_len);
    g_autoptr(DerWriter) out = der_new();
    ContentEncryption encryption = {type, content, cipher, .key = slice_of_bytes(key)};

    der_begin(out, BER_SEQUENCE);
    if (!(cipher->authenticated ? auth_enveloped_write : enveloped_write)(out, &encryption, options,
                                                                          error))
        return NULL;
    der_end(out);
    return der_finish_body(out);
}
