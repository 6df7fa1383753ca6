/* AuthenticatedData, RFC 5652 section 9, with HMAC (RFC 3370 section 6, RFC 4231). */
#include "smime/base/secret.h"
#include "smime/cms/envelope_type.h"

#define DIGEST_TAG        BER_CONSTRUCTED(1)
#define AUTHENTICATED_TAG BER_CONSTRUCTED(2)
#define UNPROTECTED_TAG   BER_CONSTRUCTED(3)

/* A shorter key could be guessed, and the key wraps store the length in one byte. */
#define MAC_KEY_MIN 16
#define MAC_KEY_MAX 255

static bool defer_unknown(CmsEnvelope *envelope, const char *kind, const Oid *oid)
{
    return envelope_defer_error(
        envelope,
        g_error_new(SEALWAX_ERROR, ERROR_UNSUPPORTED, "unknown %s algorithm %s", kind, oid->text),
        NULL);
}

static bool read_mac_algorithm(BerReader *in, CmsEnvelope *envelope, Slice *element, GError **error)
{
    BerReader again = *in;

    if (!ber_read_element(&again, BER_SEQUENCE, element, error)
        || !algorithm_read(in, BER_SEQUENCE, &envelope->algorithm, error))
        return false;
    envelope->key_length = (KeyLength){MAC_KEY_MIN, MAC_KEY_MAX};
    envelope->hmac = digest_by_hmac_oid(&envelope->algorithm.oid);
    return envelope->hmac != NULL || defer_unknown(envelope, "MAC", &envelope->algorithm.oid);
}

static bool read_digest_algorithm(BerReader *in, CmsEnvelope *envelope, GError **error)
{
    AlgorithmId id;

    if (!ber_peek(in, DIGEST_TAG))
        return true;
    if (!algorithm_read(in, DIGEST_TAG, &id, error))
        return false;
    envelope->digest = digest_by_oid(&id.oid);
    return envelope->digest != NULL || defer_unknown(envelope, "digest", &id.oid);
}

/* PKCS #7 had no AuthenticatedData. Its form of content would leave a tag outside the MAC. */
static bool read_content(BerReader *in, CmsEnvelope *envelope, GError **error)
{
    if (!cms_encapsulated_read(in, &envelope->content, &envelope->body, error))
        return false;
    if (envelope->content.bytes == NULL)
        return envelope_defer_detached(envelope);
    return envelope->body.len == g_bytes_get_size(envelope->content.bytes)
        || fail(error, ERROR_MALFORMED, "the authenticated content is not an OCTET STRING");
}

/* Section 9.1. None of this needs the key. */
static bool check_attributes(const CmsEnvelope *envelope, Slice mac_algorithm, GError **error)
{
    const Attributes *attributes = &envelope->authenticated;

    if ((attributes->encoded != NULL) != (envelope->digest != NULL))
        return fail(error, ERROR_MALFORMED,
                    "authenticated attributes and a digest algorithm must come together");
    if (attributes->encoded != NULL)
        return attributes_check_type(attributes, &envelope->content.type, error)
            && attributes_check_algorithms(attributes, envelope->digest, PROTECTED_MAC,
                                           mac_algorithm, error);
    return (oid_is(&envelope->content.type, OID_DATA)
            && !attributes_mimicked_by_content(envelope->body, ATTRIBUTES_AUTHENTICATED))
        || fail(error, ERROR_MALFORMED, "this content needs authenticated attributes");
}

static bool read_authenticated(BerReader *fields, CmsEnvelope *envelope, GError **error)
{
    Slice mac_algorithm;

    return envelope_read_recipients(fields, envelope, error)
        && read_mac_algorithm(fields, envelope, &mac_algorithm, error)
        && read_digest_algorithm(fields, envelope, error) && read_content(fields, envelope, error)
        && attributes_read(fields, AUTHENTICATED_TAG, ATTRIBUTES_AUTHENTICATED,
                           &envelope->authenticated, error)
        && ber_read_string(fields, BER_OCTET_STRING, &envelope->mac, error)
        && attributes_read(fields, UNPROTECTED_TAG, ATTRIBUTES_UNPROTECTED, &envelope->unprotected,
                           error)
        && (envelope->deferred_error != NULL || check_attributes(envelope, mac_algorithm, error));
}

static bool digest_matches(const CmsEnvelope *envelope)
{
    DigestValue digest = digest_of_slice(envelope->digest, envelope->body);

    return attributes_check_digest(&envelope->authenticated, digest_slice(&digest), NULL);
}

/* Section 9.3. The MAC is compared in constant time, against timing attacks. */
static GBytes *open_authenticated(const CmsEnvelope *envelope, Slice key, GError **error)
{
    GBytes *attributes = envelope->authenticated.encoded;
    DigestValue mac = digest_hmac(envelope->hmac, key,
                                  attributes != NULL ? slice_of_bytes(attributes) : envelope->body);

    if (secret_equal(digest_slice(&mac), slice_of_bytes(envelope->mac))
        && (attributes == NULL || digest_matches(envelope)))
        return g_bytes_ref(envelope->content.bytes);
    cipher_fail(error);
    return NULL;
}

static GBytes *make_attributes(const char *type, const Body *content, const DigestAlg *alg,
                               Slice mac_algorithm, const GPtrArray *more, GError **error)
{
    DigestValue digest = digest_of_body(alg, content);
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SET);
    attributes_add_type(out, type);
    attributes_add_digest(out, digest_slice(&digest));
    attributes_add_algorithms(out, alg, PROTECTED_MAC, mac_algorithm);
    return attributes_finish(out, more, ATTRIBUTES_AUTHENTICATED, error);
}

/* The fields from macAlgorithm to mac. */
static bool write_content(DerWriter *out, const char *type, const Body *content,
                          const DigestAlg *alg, Slice key, const GPtrArray *more, GError **error)
{
    g_autoptr(DerWriter) identifier = der_new();

    algorithm_write(identifier, alg->hmac_oid, ALGORITHM_NULL_PARAMETERS);

    g_autoptr(GBytes) mac_algorithm = der_finish(identifier);
    g_autoptr(GBytes) attributes =
        make_attributes(type, content, alg, slice_of_bytes(mac_algorithm), more, error);

    if (attributes == NULL)
        return false;

    DigestValue mac = digest_hmac(alg, key, slice_of_bytes(attributes));

    der_add_raw(out, slice_of_bytes(mac_algorithm));
    der_begin(out, DIGEST_TAG);
    der_add_oid(out, alg->oid);
    der_end(out);
    cms_encapsulated_write(out, type, content);
    attributes_write(out, AUTHENTICATED_TAG, attributes);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&mac));
    return true;
}

Body *cms_authenticate(const char *type, const Body *content, const DigestAlg *digest,
                       const CmsEncryptOptions *options, GError **error)
{
    digest = digest != NULL ? digest : &digest_sha256;
    if (digest->weak)
        return fail_null(error, ERROR_USAGE, "%s is too weak to authenticate with", digest->name);

    /* As long as the hash (RFC 3537 section 2), in lengths that the plain AES key wrap takes. */
    g_autoptr(GBytes) key = secret_random(MAX(digest->size, digest_sha256.size));
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 0); /* higher only for certificates that are not X.509 */
    if (!recipients_write(out, options, slice_of_bytes(key), error)
        || !write_content(out, type, content, digest, slice_of_bytes(key), options->attributes,
                          error)
        || !envelope_write_unprotected(out, UNPROTECTED_TAG, options, error))
        return NULL;
    der_end(out);
    return der_finish_body(out);
}

const EnvelopeType authenticated_type = {OID_AUTHENTICATED_DATA, 3, read_authenticated,
                                         open_authenticated};
