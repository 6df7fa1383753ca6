/* The key in a certificate, and the purposes that it may serve. RFC 8550 section 4.4. */
#include "smime/x509/cert_fields.h"

#define SIGNING ((uint32_t)(KEY_USAGE_DIGITAL_SIGNATURE | KEY_USAGE_NON_REPUDIATION))

#define INHERITING_CERTS_MAX 4

const PublicKey *cert_public_key(const Cert *cert, GError **error)
{
    if (cert->key == NULL)
        error_set(error, cert->key_error->code, "the key of %s: %s", cert->subject_label,
                  cert->key_error->message);
    return cert->key;
}

static const Cert *find_issuer(const Cert *cert, const GPtrArray *certs)
{
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *other = certs->pdata[i];

        if (other != cert && strcmp(other->subject_canonical, cert->issuer_canonical) == 0)
            return other;
    }
    return NULL;
}

static PublicKey *inherit_key(const Cert *cert, const GPtrArray *certs, unsigned steps)
{
    if (cert->key != NULL)
        return public_key_ref(cert->key);

    const Cert *issuer = steps > 0 ? find_issuer(cert, certs) : NULL;
    g_autoptr(PublicKey) above = issuer != NULL ? inherit_key(issuer, certs, steps - 1) : NULL;

    return above != NULL ? public_key_parse_under(cert->spki, above, NULL) : NULL;
}

PublicKey *cert_inherit_key(const Cert *cert, const GPtrArray *certs)
{
    return inherit_key(cert, certs, INHERITING_CERTS_MAX);
}

/* The bits of keyUsage that this type of key supports. RFC 4055 section 1.2, RFC 8410. */
static uint32_t supported_key_usage(const Cert *cert)
{
    if (cert->key == NULL) /* DSA with inherited parameters, or an unusable key */
        return error_is(cert->key_error, ERROR_NO_KEY) ? SIGNING : 0;

    const Oid *kind = &public_key_algorithm(cert->key)->oid;

    switch (public_key_type(cert->key)) {
    case KEY_RSA:
        return (oid_is(kind, OID_RSA_OAEP) ? 0 : SIGNING)
            | (oid_is(kind, OID_RSA_PSS) ? 0 : KEY_USAGE_KEY_ENCIPHERMENT);
    case KEY_EC:
        return SIGNING | KEY_USAGE_KEY_AGREEMENT;
    case KEY_X25519:
    case KEY_DH:
        return KEY_USAGE_KEY_AGREEMENT;
    default:
        return SIGNING;
    }
}

bool cert_extends_to_mail(const Cert *cert)
{
    return cert->extended_usage == 0
        || (cert->extended_usage & (EXTENDED_USAGE_MAIL | EXTENDED_USAGE_ANY)) != 0;
}

bool cert_allows(const Cert *cert, CertPurpose purpose)
{
    uint32_t wanted = purpose == PURPOSE_SIGN_MAIL ? SIGNING : KEY_USAGE_ENCRYPTING;

    return purpose == PURPOSE_ANY
        || (cert_extends_to_mail(cert)
            && (wanted & cert->key_usage & supported_key_usage(cert)) != 0);
}
