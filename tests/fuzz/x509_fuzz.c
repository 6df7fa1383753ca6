/*
 * Certificates, CRLs and OCSP responses one after another, and the path of the first certificate
 * among the rest. Each is signed anew with the CAs' key, so that a mutation gets past the
 * signature.
 */
#include "smime/x509/name.h"
#include "smime/x509/signed_object.h"
#include "smime/x509/validate.h"
#include "tests/fuzz/fuzz.h"

#define OBJECTS_MAX        8
#define OID_BASIC_RESPONSE "1.3.6.1.5.5.7.48.1.1"

const bool fuzz_takes_ber = true;

static GPtrArray *responses; /* of the input in hand */

/* A copy of what is no signed object. */
static GBytes *sign_anew(Slice object)
{
    const Identity *authority = fuzz_world()->authority;
    g_autoptr(DerWriter) out = der_new();
    BerReader in = ber_reader(object);
    BerReader fields;
    SignatureAlg algorithm;
    Slice body;

    if (!ber_enter(&in, BER_SEQUENCE, &fields, NULL)
        || !ber_read_element(&fields, BER_SEQUENCE, &body, NULL)
        || !ber_skip(&fields, BER_SEQUENCE, NULL) || !ber_skip(&fields, BER_BIT_STRING, NULL)
        || !ber_at_end(&fields))
        return slice_copy(object);
    FUZZ_MUST(signature_choose(cert_public_key(authority->cert, NULL), NULL, false, &algorithm,
                               &fuzz_error));
    der_add_raw(out, body);
    return signed_object_finish(out, &algorithm, authority->key, NULL);
}

/* RFC 6960 section 4.2.1. */
static GBytes *wrap_as_response(GBytes *basic)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_ENUMERATED, 0);
    der_begin(out, BER_CONSTRUCTED(0));
    der_begin(out, BER_SEQUENCE);
    der_add_oid(out, OID_BASIC_RESPONSE);
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(basic));
    der_end(out);
    der_end(out);
    der_end(out);
    return der_finish(out);
}

static bool add_cert(PathPool *pool, GBytes *der)
{
    g_autoptr(Cert) cert = cert_parse(slice_of_bytes(der), &fuzz_error);

    if (!fuzz_try(cert != NULL))
        return false;
    fuzz_try(cert_public_key(cert, &fuzz_error) != NULL);
    fuzz_check_printable(g_strdup(cert_subject_label(cert)));
    fuzz_check_printable(name_to_string(cert_subject(cert)));
    g_assert_true(name_equal(cert_subject(cert), cert_subject(cert)));
    cert_list_add(pool->certs, cert);
    return true;
}

static bool add_crl(PathPool *pool, GBytes *der)
{
    g_autoptr(Crl) crl = crl_parse(der, &fuzz_error);

    if (!fuzz_try(crl != NULL))
        return false;
    g_assert_false(crl_is_newer(crl, crl));
    fuzz_check_printable(g_strdup(crl_issuer_label(crl)));
    crl_list_add(pool->crls, crl);
    return true;
}

static bool add_response(GBytes *der)
{
    g_autoptr(OcspResponse) response = ocsp_response_parse(der, &fuzz_error);

    if (!fuzz_try(response != NULL))
        return false;
    ocsp_list_add(responses, response);
    return true;
}

static void add_object(PathPool *pool, Slice object)
{
    g_autoptr(GBytes) der = sign_anew(object);
    g_autoptr(GBytes) wrapped = wrap_as_response(der);

    if (!add_cert(pool, der) && !add_crl(pool, der) && !add_response(der))
        add_response(wrapped);
}

static bool find_ocsp(G_GNUC_UNUSED void *context, G_GNUC_UNUSED const Cert *cert,
                      G_GNUC_UNUSED const Cert *issuer, GPtrArray *found,
                      G_GNUC_UNUSED GError **error)
{
    for (size_t i = 0; i < responses->len; i++)
        ocsp_list_add(found, responses->pdata[i]);
    return true;
}

static void judge_first(PathPool *pool)
{
    const FuzzWorld *world = fuzz_world();
    PathQuery query = {
        .cert = pool->certs->pdata[0], .purpose = PURPOSE_SIGN_MAIL, .now = world->now};
    PathSource source = path_pool_source(pool);

    source.find_ocsp = find_ocsp;

    g_autoptr(PathResult) result = path_validate(&query, &source, &pool->options, &fuzz_error);

    FUZZ_MUST(result != NULL);
    g_assert_true((result->fault == PATH_VALID) == (result->reason == NULL));
    fuzz_check_printable(g_strdup(result->reason));
    if (result->fault != PATH_VALID)
        return;
    g_assert_true(cert_equal(result->chain->pdata[result->chain->len - 1], world->authority->cert));
    g_assert_true(cert_allows(query.cert, query.purpose));
    g_assert_cmpint(result->revocation, !=, STATUS_REVOKED);
    for (size_t i = 0; i < result->chain->len; i++)
        g_assert_true(cert_is_current(result->chain->pdata[i], query.now));
    for (size_t i = 1; i < result->chain->len; i++)
        g_assert_true(cert_is_ca(result->chain->pdata[i]));
}

void fuzz_one(GBytes *input)
{
    g_autoptr(PathPool) pool = path_pool_new((PathOptions){REVOCATION_SOFT, .legacy = true});
    BerReader in = ber_reader_of_bytes(input);
    Slice object;

    responses = ocsp_list_new();
    anchor_list_add(pool->anchors, fuzz_world()->authority->cert, NULL);
    for (int i = 0; i < OBJECTS_MAX && ber_read_element(&in, BER_ANY, &object, NULL); i++)
        add_object(pool, object);
    if (pool->certs->len > 0)
        judge_first(pool);
    g_clear_pointer(&responses, g_ptr_array_unref);
}
