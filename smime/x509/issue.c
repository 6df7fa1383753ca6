/* TBSCertificate and TBSCertList, RFC 5280 sections 4.1 and 5.1. */
#include "smime/x509/issue.h"

#include "smime/base/secret.h"
#include "smime/x509/cert_fields.h"

#define CRL_V2     1
#define SERIAL_LEN 16

GBytes *issue_key_id(const Cert *issuer)
{
    const PublicKey *key = cert_public_key(issuer, NULL);

    if (cert_key_id(issuer).len > 0 || key == NULL)
        return slice_copy(cert_key_id(issuer));

    DigestValue usual = public_key_id(key);

    return slice_copy(digest_slice(&usual));
}

static void write_authority_key_id(DerWriter *out, const Cert *issuer)
{
    g_autoptr(GBytes) key_id = issue_key_id(issuer);

    extension_begin(out, OID_AUTHORITY_KEY_ID, false);
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_PRIMITIVE(0), slice_of_bytes(key_id));
    der_end(out);
    extension_end(out);
}

static void write_crl_point(DerWriter *out, const char *url)
{
    extension_begin(out, OID_CRL_POINTS, false);
    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_CONSTRUCTED(0)); /* distributionPoint */
    der_begin(out, BER_CONSTRUCTED(0)); /* fullName */
    der_add_value(out, BER_PRIMITIVE(NAME_URI), slice_of_string(url));
    der_end(out);
    der_end(out);
    der_end(out);
    der_end(out);
    extension_end(out);
}

static void write_cert_extensions(DerWriter *out, const CertTemplate *wanted, const Cert *issuer)
{
    DigestValue key_id = public_key_id(wanted->key);

    der_begin(out, BER_CONSTRUCTED(3));
    der_begin(out, BER_SEQUENCE);
    profile_write_extensions(out, &wanted->profile);
    extension_begin(out, OID_SUBJECT_KEY_ID, false);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&key_id));
    extension_end(out);
    if (issuer != NULL)
        write_authority_key_id(out, issuer);
    if (wanted->crl_url != NULL)
        write_crl_point(out, wanted->crl_url);
    der_end(out);
    der_end(out);
}

/*
 * Positive, of fixed length, and with 126 random bits, which defeat chosen-prefix collision
 * attacks.
 */
static void write_serial(DerWriter *out)
{
    uint8_t serial[SERIAL_LEN];

    random_fill(serial, sizeof(serial));
    serial[0] = (serial[0] & 0x3f) | 0x40;
    der_add_value(out, BER_INTEGER, SLICE(serial, sizeof(serial)));
}

static void write_validity(DerWriter *out, const CertTemplate *wanted, const Cert *issuer)
{
    der_begin(out, BER_SEQUENCE);
    der_add_time(out, MAX(wanted->not_before, issuer != NULL ? cert_not_before(issuer) : 0));
    der_add_time(out,
                 MIN(wanted->not_after, issuer != NULL ? cert_not_after(issuer) : TIMESTAMP_NEVER));
    der_end(out);
}

Cert *issue_cert(const CertTemplate *wanted, const Cert *issuer, const PrivateKey *issuer_key,
                 GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    SignatureAlg alg;

    if (!signature_choose(private_key_public(issuer_key), NULL, false, &alg, error))
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_int(out, BER_INTEGER, CERT_VERSION_3);
    der_end(out);
    write_serial(out);
    signature_write_algorithm(out, BER_SEQUENCE, &alg);
    der_add_raw(out, issuer != NULL ? cert_subject(issuer) : wanted->profile.subject);
    write_validity(out, wanted, issuer);
    der_add_raw(out, wanted->profile.subject);
    der_add_raw(out, public_key_spki(wanted->key));
    write_cert_extensions(out, wanted, issuer);
    der_end(out);

    g_autoptr(GBytes) der = signed_object_finish(out, &alg, issuer_key, error);

    return der != NULL ? cert_parse(slice_of_bytes(der), error) : NULL;
}

static void write_subtree(DerWriter *out, GeneralNameType type, Slice base)
{
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_PRIMITIVE(type), base);
    der_end(out);
}

/*
 * An rfc822Name subtree also constrains SmtpUTF8Mailbox: RFC 9598 section 6. Every host name and IP
 * address is excluded, so that installing the CA does not let it certify TLS servers.
 */
static void write_name_constraints(DerWriter *out, const char *const *domains)
{
    static const uint8_t any_address[32] = {0};

    extension_begin(out, OID_NAME_CONSTRAINTS, true);
    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_CONSTRUCTED(0));
    for (; *domains != NULL; domains++)
        write_subtree(out, NAME_RFC822, slice_of_string(*domains));
    der_end(out);
    der_begin(out, BER_CONSTRUCTED(1));
    write_subtree(out, NAME_DNS, SLICE_NONE);
    write_subtree(out, NAME_IP_ADDRESS, SLICE(any_address, 8));
    write_subtree(out, NAME_IP_ADDRESS, SLICE(any_address, 32));
    der_end(out);
    der_end(out);
    extension_end(out);
}

GBytes *issue_ca_extensions(const char *const *domains)
{
    g_autoptr(DerWriter) out = der_new();

    extension_begin(out, OID_BASIC_CONSTRAINTS, true);
    der_begin(out, BER_SEQUENCE);
    der_add_bool(out, BER_BOOLEAN, true);
    der_add_int(out, BER_INTEGER, 0);
    der_end(out);
    extension_end(out);
    write_name_constraints(out, domains);
    return der_finish(out);
}

/* Section 5.3.1: for the reason "unspecified", the extension is left out. */
static void write_entry(DerWriter *out, const CrlEntry *entry)
{
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_INTEGER, entry->serial);
    der_add_time(out, entry->revocation.time);
    if (entry->revocation.reason != REASON_UNSPECIFIED) {
        der_begin(out, BER_SEQUENCE);
        extension_begin(out, OID_REASON_CODE, false);
        der_add_int(out, BER_ENUMERATED, entry->revocation.reason);
        extension_end(out);
        der_end(out);
    }
    der_end(out);
}

/* Section 5.1.2.6: an empty list must be absent. */
static void write_entries(DerWriter *out, const GArray *entries)
{
    if (entries->len == 0)
        return;
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < entries->len; i++)
        write_entry(out, &g_array_index(entries, CrlEntry, i));
    der_end(out);
}

static void write_crl_extensions(DerWriter *out, int64_t number, const Cert *issuer)
{
    der_begin(out, BER_CONSTRUCTED(0));
    der_begin(out, BER_SEQUENCE);
    write_authority_key_id(out, issuer);
    extension_begin(out, OID_CRL_NUMBER, false);
    der_add_int(out, BER_INTEGER, number);
    extension_end(out);
    der_end(out);
    der_end(out);
}

Crl *issue_crl(const CrlTemplate *wanted, const Cert *issuer, const PrivateKey *issuer_key,
               GError **error)
{
    g_autoptr(DerWriter) out = der_new();
    SignatureAlg alg;

    if (!signature_choose(private_key_public(issuer_key), NULL, false, &alg, error))
        return NULL;
    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, CRL_V2);
    signature_write_algorithm(out, BER_SEQUENCE, &alg);
    der_add_raw(out, cert_subject(issuer));
    der_add_time(out, wanted->this_update);
    der_add_time(out, wanted->next_update);
    write_entries(out, wanted->entries);
    write_crl_extensions(out, wanted->number, issuer);
    der_end(out);

    g_autoptr(GBytes) der = signed_object_finish(out, &alg, issuer_key, error);

    return der != NULL ? crl_parse(der, error) : NULL;
}
