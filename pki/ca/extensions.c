/* Basic constraints, name constraints and certificate policies. RFC 5280 section 4.2.1. */
#include "pki/ca/extensions.h"

#include "smime/x509/issue.h"

/*
 * "Issued by a mail gateway to a sender that it authorised, in its operator's domain." It is a UUID
 * under Microsoft's arc for them, since some verifiers cannot parse the 128-bit arcs under 2.25.
 */
#define OID_GATEWAY_POLICY "1.2.840.113556.1.8000.2554.42381.13605.2546.19112.43916.8794698.9077008"

static void write_basic_constraints(DerWriter *out, int path_length)
{
    extension_begin(out, OID_BASIC_CONSTRAINTS, true);
    der_begin(out, BER_SEQUENCE);
    der_add_bool(out, BER_BOOLEAN, true);
    der_add_int(out, BER_INTEGER, path_length);
    der_end(out);
    extension_end(out);
}

/*
 * Those of a CA without an offline root, but not critical: gpgsm would reject the certificate.
 * Verifiers that know the extension enforce it either way.
 */
static void write_name_constraints(DerWriter *out, const char *const *domains)
{
    g_autoptr(GBytes) usual = issue_ca_extensions(domains);
    Extension constraints = {0};
    BerReader subtrees = {0};

    extensions_find(ber_reader_of_bytes(usual), OID_NAME_CONSTRAINTS, &constraints);

    BerReader value = ber_reader(constraints.value);

    ber_enter(&value, BER_SEQUENCE, &subtrees, NULL);
    if (*domains == NULL)
        ber_skip(&subtrees, BER_CONSTRUCTED(0), NULL); /* permittedSubtrees may not be empty */
    extension_begin(out, OID_NAME_CONSTRAINTS, false);
    der_add_value(out, BER_SEQUENCE, subtrees.rest);
    extension_end(out);
}

static void write_policy(DerWriter *out)
{
    extension_begin(out, OID_POLICIES, false);
    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_GATEWAY_POLICY);
    der_end(out);
    der_end(out);
    extension_end(out);
}

GBytes *ca_root_extensions(void)
{
    g_autoptr(DerWriter) out = der_new();

    write_basic_constraints(out, 1);
    write_name_constraints(out, (const char *const[]){NULL});
    return der_finish(out);
}

GBytes *ca_issuing_extensions(const char *const *domains)
{
    g_autoptr(DerWriter) out = der_new();

    write_basic_constraints(out, 0);
    write_name_constraints(out, domains);
    write_policy(out);
    return der_finish(out);
}

GBytes *ca_end_entity_extensions(void)
{
    g_autoptr(DerWriter) out = der_new();

    write_policy(out);
    return der_finish(out);
}
