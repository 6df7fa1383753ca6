/* Signing time, capabilities, key preference and signing certificate. RFC 8551 section 2.5. */
#include "smime/cms/smime_attributes.h"

#include "smime/cms/compressed.h"
#include "smime/crypto/cipher.h"
#include "smime/x509/name.h"

#define DIRECTORY_NAME BER_CONSTRUCTED(4)

void attributes_add_time(DerWriter *out, Timestamp time)
{
    attribute_begin(out, OID_SIGNING_TIME);
    der_add_time(out, time);
    attribute_end(out);
}

bool attributes_get_time(const Attributes *attributes, Timestamp *time, GError **error)
{
    BerReader value;

    *time = 0;
    return !attributes_find(attributes, OID_SIGNING_TIME, &value)
        || ber_read_time(&value, time, error);
}

static const CipherAlg *announced_cipher(const GPtrArray *ciphers, size_t index)
{
    if (ciphers == NULL)
        return cipher_by_index(index);
    return index < ciphers->len ? ciphers->pdata[index] : NULL;
}

void attributes_add_capabilities(DerWriter *out, const GPtrArray *ciphers)
{
    const CipherAlg *cipher;

    attribute_begin(out, OID_SMIME_CAPABILITIES);
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; (cipher = announced_cipher(ciphers, i)) != NULL; i++)
        if (cipher->grade == CIPHER_STRONG)
            algorithm_write(out, cipher->oid, SLICE_NONE);
    algorithm_write(out, OID_ZLIB, SLICE_NONE);
    der_end(out);
    attribute_end(out);
}

GPtrArray *attributes_get_ciphers(const Attributes *attributes)
{
    BerReader value, list;
    AlgorithmId capability;

    if (!attributes_find(attributes, OID_SMIME_CAPABILITIES, &value)
        || !ber_enter(&value, BER_SEQUENCE, &list, NULL))
        return NULL;

    GPtrArray *ciphers = g_ptr_array_new();

    while (algorithm_read(&list, BER_SEQUENCE, &capability, NULL)) {
        const CipherAlg *cipher = cipher_by_oid(&capability.oid);

        if (cipher != NULL && !g_ptr_array_find(ciphers, cipher, NULL))
            g_ptr_array_add(ciphers, (void *)cipher);
    }
    return ciphers;
}

/* Outlook has an attribute of its own for this, and mail programs send both. */
void attributes_add_key_preference(DerWriter *out, const Cert *cert)
{
    attribute_begin(out, OID_KEY_PREFERENCE);
    cert_id_write_issuer_serial(out, BER_CONSTRUCTED(0), cert);
    attribute_end(out);
    attribute_begin(out, OID_MICROSOFT_KEY_PREFERENCE);
    cert_id_write_issuer_serial(out, BER_SEQUENCE, cert);
    attribute_end(out);
}

static bool read_key_preference(BerReader *in, CertId *id)
{
    if (ber_peek(in, BER_CONSTRUCTED(0)))
        return cert_id_read_issuer_serial(in, BER_CONSTRUCTED(0), id, NULL);
    if (ber_peek(in, BER_CONSTRUCTED(1)))
        return cert_id_read_recipient_key(in, BER_CONSTRUCTED(1), id, NULL);
    return cert_id_read_key_id(in, BER_PRIMITIVE(2), id, NULL);
}

bool attributes_get_key_preference(const Attributes *attributes, CertId *id)
{
    BerReader value;

    return (attributes_find(attributes, OID_KEY_PREFERENCE, &value)
            && read_key_preference(&value, id))
        || (attributes_find(attributes, OID_MICROSOFT_KEY_PREFERENCE, &value)
            && cert_id_read(&value, id, NULL));
}

void attributes_add_signing_cert(DerWriter *out, const Cert *cert)
{
    DigestValue hash = digest_of_slice(&digest_sha256, cert_der(cert));

    attribute_begin(out, OID_SIGNING_CERTIFICATE_V2);
    der_begin(out, BER_SEQUENCE); /* SigningCertificateV2 */
    der_begin(out, BER_SEQUENCE); /* certs */
    der_begin(out, BER_SEQUENCE); /* ESSCertIDv2, with the default hash */
    der_add_value(out, BER_OCTET_STRING, digest_slice(&hash));
    der_begin(out, BER_SEQUENCE); /* IssuerSerial */
    der_begin(out, BER_SEQUENCE); /* GeneralNames */
    der_add_value(out, DIRECTORY_NAME, cert_issuer(cert));
    der_end(out);
    der_add_value(out, BER_INTEGER, cert_serial(cert));
    der_end(out);
    der_end(out);
    der_end(out);
    der_end(out);
    attribute_end(out);
}

static bool is_issuer_serial_of(BerReader *in, const Cert *cert)
{
    BerReader fields, names;
    Slice issuer, serial;

    return ber_enter(in, BER_SEQUENCE, &fields, NULL)
        && ber_enter(&fields, BER_SEQUENCE, &names, NULL)
        && ber_read_value(&names, DIRECTORY_NAME, &issuer, NULL)
        && ber_read_value(&fields, BER_INTEGER, &serial, NULL)
        && slice_equal(serial, cert_serial(cert)) && name_equal(issuer, cert_issuer(cert));
}

/* The first ESSCertID or ESSCertIDv2 is the signer's: RFC 5035 sections 3 and 5. */
static bool check_first_cert(const Attributes *attributes, const char *type, const DigestAlg *alg,
                             const Cert *cert, GError **error)
{
    g_autoptr(GBytes) stated = NULL;
    BerReader value, fields, certs, first;

    if (!attributes_find(attributes, type, &value))
        return true;
    if (!ber_enter(&value, BER_SEQUENCE, &fields, error)
        || !ber_enter(&fields, BER_SEQUENCE, &certs, error)
        || !ber_enter(&certs, BER_SEQUENCE, &first, error)
        || (ber_peek(&first, BER_SEQUENCE) && !digest_read_algorithm(&first, &alg, error))
        || !ber_read_string(&first, BER_OCTET_STRING, &stated, error))
        return false;

    DigestValue hash = digest_of_slice(alg, cert_der(cert));

    return (slice_equal(slice_of_bytes(stated), digest_slice(&hash))
            && (ber_at_end(&first) || is_issuer_serial_of(&first, cert)))
        || fail(error, ERROR_INTEGRITY, "the certificate is not the one that the signer named");
}

bool attributes_check_signing_cert(const Attributes *attributes, const Cert *cert, GError **error)
{
    return check_first_cert(attributes, OID_SIGNING_CERTIFICATE, &digest_sha1, cert, error)
        && check_first_cert(attributes, OID_SIGNING_CERTIFICATE_V2, &digest_sha256, cert, error);
}
