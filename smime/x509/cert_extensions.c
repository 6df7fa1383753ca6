/* The extensions of a certificate. RFC 5280 section 4.2. */
#include "smime/x509/cert_fields.h"

#define POLICIES_MAX 256 /* and as many mappings */

#define OID_ACCESS_OCSP    "1.3.6.1.5.5.7.48.1"
#define OID_ACCESS_ISSUERS "1.3.6.1.5.5.7.48.2"

typedef bool (*CertItemReader)(BerReader *list, Cert *cert, GError **error);

static bool read_each(BerReader *in, CertItemReader read_item, Cert *cert, GError **error)
{
    BerReader list;

    if (!ber_enter(in, BER_SEQUENCE, &list, error))
        return false;
    while (!ber_at_end(&list))
        if (!read_item(&list, cert, error))
            return false;
    return true;
}

static bool read_optional_count(BerReader *in, BerTag tag, int64_t *count, GError **error)
{
    return !ber_peek(in, tag)
        || (ber_read_int(in, tag, count, error)
            && (*count >= 0 || fail(error, ERROR_MALFORMED, "a count is negative")));
}

static bool read_key_id(BerReader *in, void *target, GError **error)
{
    return ber_read_value(in, BER_OCTET_STRING, &((Cert *)target)->key_id, error);
}

static bool read_authority_key_id(BerReader *in, void *target, GError **error)
{
    return extension_read_authority_key_id(in, &((Cert *)target)->authority_key_id, error);
}

static bool read_key_usage(BerReader *in, void *target, GError **error)
{
    return ber_read_flags(in, BER_BIT_STRING, &((Cert *)target)->key_usage, error);
}

/* One purpose in the EKU extension, section 4.2.1.12. */
static bool read_purpose(BerReader *list, Cert *cert, GError **error)
{
    Oid purpose;

    if (!ber_read_oid(list, &purpose, error))
        return false;
    if (oid_is(&purpose, OID_EXT_KEY_USAGE ".0"))
        cert->extended_usage |= EXTENDED_USAGE_ANY;
    else if (oid_is(&purpose, OID_EMAIL_PROTECTION))
        cert->extended_usage |= EXTENDED_USAGE_MAIL;
    else if (oid_is(&purpose, "1.3.6.1.5.5.7.3.9"))
        cert->extended_usage |= EXTENDED_USAGE_OCSP;
    return true;
}

static bool read_extended_usage(BerReader *in, void *target, GError **error)
{
    ((Cert *)target)->extended_usage = EXTENDED_USAGE_LISTED;
    return read_each(in, read_purpose, target, error);
}

static bool read_alt_names(BerReader *in, void *target, GError **error)
{
    return general_names_read(in, BER_SEQUENCE, ((Cert *)target)->alt_names, error);
}

static bool read_issuer_names(BerReader *in, void *target, GError **error)
{
    return general_names_read(in, BER_SEQUENCE, ((Cert *)target)->issuer_names, error);
}

static bool read_basic_constraints(BerReader *in, void *target, GError **error)
{
    Cert *cert = target;
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && (!ber_peek(&fields, BER_BOOLEAN)
            || ber_read_bool(&fields, BER_BOOLEAN, &cert->is_ca, error))
        && read_optional_count(&fields, BER_INTEGER, &cert->path_len, error)
        && ber_leave(&fields, error);
}

static bool read_subtrees(BerReader *in, BerTag tag, GArray *bases, GError **error)
{
    BerReader list;
    BerReader fields;
    int64_t minimum = 0;

    if (!ber_peek(in, tag))
        return true;
    if (!ber_enter(in, tag, &list, error))
        return false;
    do { /* an empty list is an error, so that it is not read as "no constraint" */
        if (!ber_enter(&list, BER_SEQUENCE, &fields, error)
            || !general_name_read(&fields, bases, error)
            || !read_optional_count(&fields, BER_PRIMITIVE(0), &minimum, error))
            return false;
        if (minimum != 0 || !ber_at_end(&fields)) /* section 4.2.1.10 */
            return fail(error, ERROR_UNSUPPORTED, "a subtree has a minimum or a maximum");
    } while (!ber_at_end(&list));
    return true;
}

static bool read_name_constraints(BerReader *in, void *target, GError **error)
{
    Cert *cert = target;
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && read_subtrees(&fields, BER_CONSTRUCTED(0), cert->permitted, error)
        && read_subtrees(&fields, BER_CONSTRUCTED(1), cert->excluded, error)
        && ber_leave(&fields, error);
}

static bool append_limited(GArray *list, const void *item, GError **error)
{
    g_array_append_vals(list, item, 1);
    return list->len <= POLICIES_MAX
        || fail(error, ERROR_LIMIT, "more than %d entries", POLICIES_MAX);
}

/* Qualifiers are notices for people, and play no part in validation. */
static bool read_policy(BerReader *list, Cert *cert, GError **error)
{
    BerReader fields;
    Oid policy;

    return ber_enter(list, BER_SEQUENCE, &fields, error) && ber_read_oid(&fields, &policy, error)
        && append_limited(cert->policies, &policy, error);
}

static bool read_policies(BerReader *in, void *target, GError **error)
{
    return read_each(in, read_policy, target, error);
}

static bool read_mapping(BerReader *list, Cert *cert, GError **error)
{
    BerReader fields;
    PolicyMapping mapping = {0};

    return ber_enter(list, BER_SEQUENCE, &fields, error)
        && ber_read_oid(&fields, &mapping.issuer_policy, error)
        && ber_read_oid(&fields, &mapping.subject_policy, error) && ber_leave(&fields, error)
        && append_limited(cert->mappings, &mapping, error);
}

static bool read_mappings(BerReader *in, void *target, GError **error)
{
    return read_each(in, read_mapping, target, error);
}

static bool read_policy_constraints(BerReader *in, void *target, GError **error)
{
    Cert *cert = target;
    BerReader fields;

    return ber_enter(in, BER_SEQUENCE, &fields, error)
        && read_optional_count(&fields, BER_PRIMITIVE(0), &cert->require_explicit_policy, error)
        && read_optional_count(&fields, BER_PRIMITIVE(1), &cert->inhibit_policy_mapping, error)
        && ber_leave(&fields, error);
}

static bool read_inhibit_any_policy(BerReader *in, void *target, GError **error)
{
    return read_optional_count(in, BER_INTEGER, &((Cert *)target)->inhibit_any_policy, error);
}

static bool read_crl_points(BerReader *in, void *target, GError **error)
{
    Cert *cert = target;
    bool ok = distribution_points_read(in, cert->issuer_canonical, cert->crl_points, error);

    distribution_points_list_urls(cert->crl_points, cert->crl_urls);
    return ok;
}

static bool read_freshest_crl(BerReader *in, void *target, GError **error)
{
    Cert *cert = target;

    return distribution_read_urls(in, cert->delta_crl_urls, error);
}

/* One AccessDescription in the AIA extension, section 4.2.2.1: an OCSP or a caIssuers URL. */
static bool read_access(BerReader *list, Cert *cert, GError **error)
{
    g_autoptr(GArray) location = general_names_new();
    BerReader fields;
    Oid method;

    if (!ber_enter(list, BER_SEQUENCE, &fields, error) || !ber_read_oid(&fields, &method, error)
        || !general_name_read(&fields, location, error) || !ber_leave(&fields, error))
        return false;

    g_autofree char *url = general_name_url(general_names_at(location, 0));

    if (url != NULL && oid_is(&method, OID_ACCESS_OCSP))
        g_ptr_array_add(cert->ocsp_urls, g_steal_pointer(&url));
    else if (url != NULL && oid_is(&method, OID_ACCESS_ISSUERS))
        g_ptr_array_add(cert->issuer_urls, g_steal_pointer(&url));
    return true;
}

static bool read_authority_info(BerReader *in, void *target, GError **error)
{
    return read_each(in, read_access, target, error);
}

/* RFC 6960 section 4.2.2.2.1. */
static bool read_ocsp_no_check(BerReader *in, void *target, GError **error)
{
    ((Cert *)target)->ocsp_no_check = true;
    return ber_at_end(in) || ber_skip(in, BER_NULL, error);
}

static const ExtensionReader readers[] = {
    {OID_SUBJECT_KEY_ID, "subjectKeyIdentifier", read_key_id},
    {OID_AUTHORITY_KEY_ID, "authorityKeyIdentifier", read_authority_key_id},
    {OID_KEY_USAGE, "keyUsage", read_key_usage},
    {OID_EXT_KEY_USAGE, "extKeyUsage", read_extended_usage},
    {OID_SUBJECT_ALT_NAME, "subjectAltName", read_alt_names},
    {OID_ISSUER_ALT_NAME, "issuerAltName", read_issuer_names},
    {OID_BASIC_CONSTRAINTS, "basicConstraints", read_basic_constraints},
    {OID_NAME_CONSTRAINTS, "nameConstraints", read_name_constraints},
    {OID_POLICIES, "certificatePolicies", read_policies},
    {OID_POLICY_MAPPINGS, "policyMappings", read_mappings},
    {OID_POLICY_CONSTRAINTS, "policyConstraints", read_policy_constraints},
    {OID_INHIBIT_ANY_POLICY, "inhibitAnyPolicy", read_inhibit_any_policy},
    {OID_CRL_POINTS, "cRLDistributionPoints", read_crl_points},
    {OID_FRESHEST_CRL, "freshestCRL", read_freshest_crl},
    {OID_AUTHORITY_INFO, "authorityInfoAccess", read_authority_info},
    {OID_OCSP_NO_CHECK, "ocspNoCheck", read_ocsp_no_check},
    {NULL, NULL, NULL},
};

bool cert_read_extensions(Cert *cert, GError **error)
{
    cert->key_usage = UINT32_MAX;
    cert->path_len = cert->require_explicit_policy = UNLIMITED;
    cert->inhibit_policy_mapping = cert->inhibit_any_policy = UNLIMITED;
    cert->alt_names = general_names_new();
    cert->issuer_names = general_names_new();
    cert->permitted = general_names_new();
    cert->excluded = general_names_new();
    cert->policies = g_array_new(false, false, sizeof(Oid));
    cert->mappings = g_array_new(false, false, sizeof(PolicyMapping));
    cert->crl_points = distribution_points_new();
    cert->crl_urls = g_ptr_array_new_with_free_func(g_free);
    cert->delta_crl_urls = g_ptr_array_new_with_free_func(g_free);
    cert->ocsp_urls = g_ptr_array_new_with_free_func(g_free);
    cert->issuer_urls = g_ptr_array_new_with_free_func(g_free);
    general_names_add_directory(cert->issuer_names, cert->issuer, cert->issuer_canonical);
    return extensions_read(cert->extensions, readers, cert, &cert->unknown_critical, error);
}

void cert_clear_extensions(Cert *cert)
{
    if (cert->alt_names == NULL)
        return;
    g_free(cert->unknown_critical);
    g_array_unref(cert->alt_names);
    g_array_unref(cert->issuer_names);
    g_array_unref(cert->permitted);
    g_array_unref(cert->excluded);
    g_array_unref(cert->policies);
    g_array_unref(cert->mappings);
    g_array_unref(cert->crl_points);
    g_ptr_array_unref(cert->crl_urls);
    g_ptr_array_unref(cert->delta_crl_urls);
    g_ptr_array_unref(cert->ocsp_urls);
    g_ptr_array_unref(cert->issuer_urls);
}
