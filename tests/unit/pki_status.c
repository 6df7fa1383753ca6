/* Throwaway CRLs and OCSP responses. */
#include "tests/unit/pki_status.h"

#include "smime/crypto/signature.h"
#include "tests/unit/test.h"

static SignatureAlg algorithm_of(const Identity *signer)
{
    SignatureAlg alg;

    ASSERT_OK(signature_choose(private_key_public(signer->key), NULL, false, &alg, &error));
    return alg;
}

/* Adds the signed part, the algorithm and the signature to `out`. */
static void add_signed(DerWriter *out, DerWriter *part, const Identity *signer)
{
    SignatureAlg alg = algorithm_of(signer);
    g_autoptr(GBytes) body = der_finish(part);
    g_autoptr(GBytes) signature = signature_create(&alg, signer->key, slice_of_bytes(body), NULL);

    der_add_raw(out, slice_of_bytes(body));
    signature_write_algorithm(out, BER_SEQUENCE, &alg);
    der_add_bits(out, BER_BIT_STRING, slice_of_bytes(signature));
}

static Timestamp lifetime_of(const TestStatus *wanted)
{
    return wanted->lifetime != 0 ? wanted->lifetime : SECONDS_PER_DAY;
}

static void add_number_extension(DerWriter *out, const char *oid, BerTag tag, int64_t value)
{
    extension_begin(out, oid, strcmp(oid, OID_DELTA_CRL_INDICATOR) == 0);
    der_add_int(out, tag, value);
    extension_end(out);
}

static void add_entries(DerWriter *out, const TestStatus *wanted, Timestamp time)
{
    der_begin(out, BER_SEQUENCE);
    for (size_t i = 0; i < wanted->filler; i++) {
        der_begin(out, BER_SEQUENCE);
        der_add_int(out, BER_INTEGER, TEST_FILLER_SERIAL + (int64_t)i);
        der_add_time(out, time);
        der_end(out);
    }
    if (wanted->cert != NULL) {
        der_begin(out, BER_SEQUENCE);
        der_add_value(out, BER_INTEGER, cert_serial(wanted->cert));
        der_add_time(out, time);
        if (wanted->reason != REASON_UNSPECIFIED) {
            der_begin(out, BER_SEQUENCE);
            add_number_extension(out, OID_REASON_CODE, BER_ENUMERATED, wanted->reason);
            der_end(out);
        }
        der_end(out);
    }
    der_end(out);
}

Crl *test_crl(const TestStatus *wanted)
{
    g_autoptr(DerWriter) part = der_new();
    g_autoptr(DerWriter) out = der_new();
    SignatureAlg alg = algorithm_of(wanted->signer);
    Timestamp issued = timestamp_now() - wanted->age;
    Crl *crl;

    der_begin(part, BER_SEQUENCE);
    if (wanted->number != 0)
        der_add_int(part, BER_INTEGER, 1);
    signature_write_algorithm(part, BER_SEQUENCE, &alg);
    der_add_raw(part, cert_subject(wanted->signer->cert));
    der_add_time(part, issued);
    if (wanted->lifetime >= 0)
        der_add_time(part, issued + lifetime_of(wanted));
    if (wanted->cert != NULL || wanted->filler > 0)
        add_entries(part, wanted, issued);
    if (wanted->number != 0) {
        der_begin(part, BER_CONSTRUCTED(0));
        der_begin(part, BER_SEQUENCE);
        add_number_extension(part, OID_CRL_NUMBER, BER_INTEGER, wanted->number);
        if (wanted->base_number != 0)
            add_number_extension(part, OID_DELTA_CRL_INDICATOR, BER_INTEGER, wanted->base_number);
        der_end(part);
        der_end(part);
    }
    der_end(part);
    der_begin(out, BER_SEQUENCE);
    add_signed(out, part, wanted->signer);
    der_end(out);

    g_autoptr(GBytes) der = der_finish(out);

    ASSERT_OK((crl = crl_parse(der, &error)));
    return crl;
}

static void add_generalized_time(DerWriter *out, Timestamp time)
{
    g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(time);
    g_autofree char *text = g_date_time_format(date, "%Y%m%d%H%M%SZ");

    der_add_value(out, BER_GENERALIZED_TIME, slice_of_string(text));
}

static void add_cert_id(DerWriter *out, const Cert *cert, const Cert *issuer)
{
    DigestValue name = digest_of_slice(&digest_sha256, cert_issuer(cert));
    DigestValue key =
        digest_of_slice(&digest_sha256, public_key_bits(cert_public_key(issuer, NULL)));

    der_begin(out, BER_SEQUENCE);
    digest_write_algorithm(out, &digest_sha256);
    der_add_value(out, BER_OCTET_STRING, digest_slice(&name));
    der_add_value(out, BER_OCTET_STRING, digest_slice(&key));
    der_add_value(out, BER_INTEGER, cert_serial(cert));
    der_end(out);
}

static void add_single_response(DerWriter *out, const TestStatus *wanted, Timestamp issued)
{
    der_begin(out, BER_SEQUENCE);
    add_cert_id(out, wanted->cert, wanted->issuer != NULL ? wanted->issuer : wanted->signer->cert);
    if (wanted->status == STATUS_REVOKED) {
        der_begin(out, BER_CONSTRUCTED(1));
        add_generalized_time(out, issued);
        der_begin(out, BER_CONSTRUCTED(0));
        der_add_int(out, BER_ENUMERATED, wanted->reason);
        der_end(out);
        der_end(out);
    } else {
        der_add_value(out, BER_PRIMITIVE(wanted->status == STATUS_GOOD ? 0 : 2), SLICE_NONE);
    }
    add_generalized_time(out, issued);
    if (wanted->lifetime >= 0) {
        der_begin(out, BER_CONSTRUCTED(0));
        add_generalized_time(out, issued + lifetime_of(wanted));
        der_end(out);
    }
    der_end(out);
}

OcspResponse *test_ocsp(const TestStatus *wanted)
{
    g_autoptr(DerWriter) part = der_new();
    g_autoptr(DerWriter) out = der_new();
    Timestamp issued = timestamp_now() - wanted->age;
    OcspResponse *response;

    der_begin(part, BER_SEQUENCE);
    der_add_value(part, BER_CONSTRUCTED(1), cert_subject(wanted->signer->cert));
    add_generalized_time(part, issued);
    der_begin(part, BER_SEQUENCE);
    add_single_response(part, wanted, issued);
    der_end(part);
    der_end(part);

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_ENUMERATED, 0);
    der_begin(out, BER_CONSTRUCTED(0));
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, "1.3.6.1.5.5.7.48.1.1");
    der_begin(out, BER_OCTET_STRING);
    der_begin(out, BER_SEQUENCE);
    add_signed(out, part, wanted->signer);
    der_begin(out, BER_CONSTRUCTED(0));
    der_add_value(out, BER_SEQUENCE, cert_der(wanted->signer->cert));
    for (int open = 6; open > 0; open--)
        der_end(out);

    g_autoptr(GBytes) der = der_finish(out);

    ASSERT_OK((response = ocsp_response_parse(der, &error)));
    return response;
}
