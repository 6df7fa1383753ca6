/* EncryptedData, RFC 5652 section 8. */
#include "smime/cms/envelope_type.h"

#define UNPROTECTED_TAG BER_CONSTRUCTED(1)

static bool read_encrypted(BerReader *fields, CmsEnvelope *envelope, GError **error)
{
    return encrypted_content_read(fields, false, envelope, error)
        && attributes_read(fields, UNPROTECTED_TAG, ATTRIBUTES_UNPROTECTED, &envelope->unprotected,
                           error);
}

static const CipherAlg *choose_cipher(Slice key, const CmsEncryptOptions *options, GError **error)
{
    const CipherAlg *cipher = options->cipher != NULL ? options->cipher : cipher_aes_cbc(key.len);

    if (cipher == NULL)
        return fail_null(error, ERROR_USAGE, "the key must have 16, 24 or 32 bytes, not %zu",
                         key.len);
    if (cipher->authenticated)
        return fail_null(error, ERROR_USAGE, "EncryptedData has no place for the tag of %s",
                         cipher->name);
    if (key.len != cipher->key_len)
        return fail_null(error, ERROR_USAGE, "%s needs a key of %zu bytes, not %zu", cipher->name,
                         cipher->key_len, key.len);
    return encrypted_content_check(cipher, options, error) ? cipher : NULL;
}

Body *cms_encrypt_with_key(const char *type, const Body *content, Slice key,
                           const CmsEncryptOptions *options, GError **error)
{
    ContentEncryption encryption = {type, content, choose_cipher(key, options, error), .key = key};
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, envelope_has_unprotected(options) ? 2 : 0);
    if (encryption.cipher == NULL || !encrypted_content_write(out, &encryption, error)
        || !envelope_write_unprotected(out, UNPROTECTED_TAG, options, error))
        return NULL;
    der_end(out);
    return der_finish_body(out);
}

const EnvelopeType encrypted_type = {OID_ENCRYPTED_DATA, 2, read_encrypted, encrypted_content_open};
