/* EncryptedContentInfo, RFC 5652 section 6.1. Content passes through a spool both ways. */
#include "smime/base/spool.h"
#include "smime/cms/envelope_type.h"
#include "smime/crypto/stream.h"

#define CIPHERTEXT_TAG BER_PRIMITIVE(0)

/* In AuthEnvelopedData, an unauthenticated cipher is a downgrade attack. */
static bool read_cipher(CmsEnvelope *envelope, bool authenticated, GError **error)
{
    CipherParams *cipher = &envelope->cipher;
    GError *cause = NULL;

    if (!cipher_params_read(&envelope->algorithm, cipher, &cause))
        return envelope_defer_error(envelope, cause, error);
    envelope->key_length = (KeyLength){cipher->key_len, cipher->key_len};
    return cipher->alg->authenticated || !authenticated
        || fail(error, ERROR_MALFORMED, "%s is not allowed in AuthEnvelopedData",
                cipher->alg->name);
}

bool encrypted_content_read(BerReader *in, bool authenticated, CmsEnvelope *envelope,
                            GError **error)
{
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && ber_read_oid(&fields, &envelope->content.type, error)
        && algorithm_read(&fields, BER_SEQUENCE, &envelope->algorithm, error)
        && read_cipher(envelope, authenticated, error)
        && (ber_peek_string(&fields, CIPHERTEXT_TAG)
                ? ber_read_element(&fields, BER_ANY, &envelope->body, error)
                : envelope_defer_detached(envelope))
        && ber_leave(&fields, error);
}

/* EnvelopedData has no field for a tag, so Bouncy Castle appends it to the ciphertext. */
static bool decrypt_with_appended_tag(const CmsEnvelope *envelope, CipherStream *stream,
                                      GError **error)
{
    BerReader in = {envelope->body, .owner = envelope->structure};
    g_autoptr(GBytes) bytes = NULL;

    if (!ber_read_string(&in, CIPHERTEXT_TAG, &bytes, error))
        return false;

    Slice both = slice_of_bytes(bytes);
    size_t len = both.len - MIN(both.len, envelope->cipher.tag_len);

    return sink_write(cipher_stream_sink(stream), slice_head(both, len), error)
        && cipher_stream_check(stream, slice_skip(both, len), error);
}

static bool decrypt(const CmsEnvelope *envelope, CipherStream *stream, GError **error)
{
    BerReader ciphertext = ber_reader(envelope->body);

    if (envelope->cipher.alg->authenticated && envelope->type != &auth_enveloped_type)
        return decrypt_with_appended_tag(envelope, stream, error);
    return ber_stream_string(&ciphertext, CIPHERTEXT_TAG, cipher_stream_sink(stream), error)
        && cipher_stream_check(stream, slice_of_bytes(envelope->mac), error);
}

/*
 * Plaintext is released only after its tag is verified (RFC 5083 section 2), so altered AES-GCM
 * content cannot be used for EFAIL. On failure it is discarded with the spool.
 */
GBytes *encrypted_content_open(const CmsEnvelope *envelope, Slice key, GError **error)
{
    bool may_hold_keys = !oid_is(&envelope->content.type, OID_DATA);
    g_autoptr(Spool) spool = may_hold_keys ? spool_new_wiped() : spool_new();
    g_autoptr(CipherStream) stream = cipher_stream_new(
        &envelope->cipher, CIPHER_DECRYPT, key, slice_of_bytes(envelope->authenticated.encoded),
        spool_sink(spool), error);

    return stream != NULL && decrypt(envelope, stream, error) ? spool_finish(spool, error) : NULL;
}

bool encrypted_content_check(const CipherAlg *cipher, const CmsEncryptOptions *options,
                             GError **error)
{
    if (cipher == NULL)
        return fail(error, ERROR_USAGE, "no cipher was chosen");
    if (cipher->grade != CIPHER_STRONG)
        return fail(error, ERROR_USAGE, "%s is too weak to encrypt with", cipher->name);
    return cipher->authenticated || options->attributes == NULL || options->attributes->len == 0
        || fail(error, ERROR_USAGE, "%s cannot authenticate attributes", cipher->name);
}

static GBytes *encrypt_content(ContentEncryption *encryption, const CipherParams *params,
                               GError **error)
{
    g_autoptr(Spool) spool = spool_new();
    g_autoptr(CipherStream) stream = cipher_stream_new(
        params, CIPHER_ENCRYPT, encryption->key, encryption->associated, spool_sink(spool), error);

    if (stream == NULL || !body_write(encryption->content, cipher_stream_sink(stream), error)
        || !cipher_stream_finish(stream, encryption->tag, error))
        return NULL;
    return spool_finish(spool, error);
}

bool encrypted_content_write(DerWriter *out, ContentEncryption *encryption, GError **error)
{
    CipherParams params = cipher_params_new(encryption->cipher);
    g_autoptr(GBytes) ciphertext = encrypt_content(encryption, &params, error);

    if (ciphertext == NULL)
        return false;

    g_autoptr(Body) body = body_of_bytes(ciphertext);

    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, encryption->type);
    cipher_params_write(out, &params);
    der_begin(out, CIPHERTEXT_TAG);
    der_add_body(out, body);
    der_end(out);
    der_end(out);
    return true;
}
