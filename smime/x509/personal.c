/* Personal self-signed certificates. RFC 5280 sections 3.2 and 4.2.1.3, RFC 8550 section 4.4. */
#include "smime/x509/personal.h"

#include "smime/x509/cert_fields.h"

#define END_ENTITY_USAGE \
    (KEY_USAGE_DIGITAL_SIGNATURE | KEY_USAGE_NON_REPUDIATION | KEY_USAGE_ENCRYPTING)

static bool lists_usage(const Cert *cert, uint32_t any_of)
{
    return cert->key_usage != UINT32_MAX && (cert->key_usage & any_of) != 0;
}

static bool has_alt_address(const Cert *cert)
{
    for (size_t i = 0; i < cert->alt_names->len; i++)
        if (general_name_is_mailbox(general_names_at(cert->alt_names, i)))
            return true;
    return false;
}

bool cert_is_marked_for_mail(const Cert *cert)
{
    return (cert->extended_usage & EXTENDED_USAGE_MAIL) != 0
        || (has_alt_address(cert) && lists_usage(cert, END_ENTITY_USAGE));
}

/* Many roots have digitalSignature beside keyCertSign and cRLSign, to sign OCSP responses. */
static bool has_ca_usage(const Cert *cert)
{
    if (!lists_usage(cert, KEY_USAGE_CERT_SIGN) || lists_usage(cert, KEY_USAGE_ENCRYPTING))
        return false;
    return !lists_usage(cert, END_ENTITY_USAGE)
        || (lists_usage(cert, KEY_USAGE_CRL_SIGN) && !cert_is_marked_for_mail(cert));
}

/* An address in the common name is never matched against mail, but does suggest a person. */
static bool names_mailbox(const Cert *cert)
{
    return cert_addresses(cert)->len > 0 || strchr(cert_subject_label(cert), '@') != NULL;
}

bool cert_may_be_personal(const Cert *cert, const Bundle *bundle, bool bound)
{
    return cert_is_self_issued(cert) && (bound || names_mailbox(cert)) && !has_ca_usage(cert)
        && (bundle == NULL || !bundle_has_issued(bundle, cert));
}

bool cert_is_ca_in(const Cert *cert, const Bundle *bundle)
{
    return bundle_is_authority(cert) && !cert_may_be_personal(cert, bundle, false);
}
