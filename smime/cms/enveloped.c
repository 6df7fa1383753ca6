/* EnvelopedData, RFC 5652 section 6. */
#include "smime/cms/envelope_type.h"

#define UNPROTECTED_TAG BER_CONSTRUCTED(1)

static bool read_enveloped(BerReader *fields, CmsEnvelope *envelope, GError **error)
{
    return envelope_read_recipients(fields, envelope, error)
        && encrypted_content_read(fields, false, envelope, error)
        && attributes_read(fields, UNPROTECTED_TAG, ATTRIBUTES_UNPROTECTED, &envelope->unprotected,
                           error);
}

/* Section 6.1. We write OriginatorInfo only beside a kari, and only with X.509 certificates. */
static int version_for(const CmsEncryptOptions *options)
{
    int version = envelope_has_unprotected(options) ? 2 : 0;

    for (size_t i = 0; i < options->recipient_count; i++) {
        const RecipientKind *kind = recipient_kind_for(&options->recipients[i], NULL);

        if (kind == &pwri_kind)
            return 3;
        if (kind != &ktri_kind || options->recipients[i].by_key_id)
            version = 2;
    }
    return version;
}

bool enveloped_write(DerWriter *out, ContentEncryption *encryption,
                     const CmsEncryptOptions *options, GError **error)
{
    der_add_int(out, BER_INTEGER, version_for(options));
    return recipients_write(out, options, encryption->key, error)
        && encrypted_content_write(out, encryption, error)
        && envelope_write_unprotected(out, UNPROTECTED_TAG, options, error);
}

const EnvelopeType enveloped_type = {OID_ENVELOPED_DATA, 4, read_enveloped, encrypted_content_open};
