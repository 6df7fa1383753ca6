/* CRLs and OCSP: which word counts, and when the network is asked. */
#include "smime/x509/validate.h"
#include "tests/unit/pki_status.h"
#include "tests/unit/test.h"

#include <gnutls/ocsp.h>

#define HOUR 3600

/* Each test runs in a process of its own, and these last until it ends. */
static Identity *root;
static Identity *bob;
static PathPool *pool;
static PathSource source;
static GPtrArray *message_crls;
static OcspResponse *stored_response;
static PathQuery query;
static PathResult *result;

static struct {
    Crl *crl;
    Crl *delta;
    OcspResponse *response;
    GString *log;
} network;

static bool find_ocsp(G_GNUC_UNUSED void *context, G_GNUC_UNUSED const Cert *cert,
                      G_GNUC_UNUSED const Cert *issuer, GPtrArray *responses,
                      G_GNUC_UNUSED GError **error)
{
    if (stored_response != NULL)
        ocsp_list_add(responses, stored_response);
    return true;
}

static bool fetch_crl(G_GNUC_UNUSED void *context, const char *url, GPtrArray *crls,
                      G_GNUC_UNUSED GError **error)
{
    const Crl *crl = strcmp(url, "crl") == 0 ? network.crl : network.delta;

    g_string_append_printf(network.log, "%s ", url);
    if (crl != NULL)
        crl_list_add(crls, crl);
    return true;
}

static bool fetch_ocsp(G_GNUC_UNUSED void *context, const char *url, G_GNUC_UNUSED const Cert *cert,
                       G_GNUC_UNUSED const Cert *issuer, GPtrArray *responses,
                       G_GNUC_UNUSED GError **error)
{
    g_string_append_printf(network.log, "%s ", url);
    if (network.response != NULL)
        ocsp_list_add(responses, network.response);
    return true;
}

static bool keep_crl(G_GNUC_UNUSED void *context, const Crl *crl, const Cert *signer,
                     const char *url, G_GNUC_UNUSED GError **error)
{
    ck_assert(crl_is_issued_by(crl, signer));
    g_string_append_printf(network.log, "keep:%s ", url != NULL ? url : "message");
    return true;
}

static bool keep_ocsp(G_GNUC_UNUSED void *context, G_GNUC_UNUSED const OcspResponse *response,
                      G_GNUC_UNUSED const Cert *cert, G_GNUC_UNUSED const Cert *issuer,
                      G_GNUC_UNUSED GError **error)
{
    g_string_append(network.log, "keep:ocsp ");
    return true;
}

/* Bob's URLs are "ocsp", "crl" and, if wanted, "delta". */
static void set_up(bool with_delta)
{
    Slice delta = test_hex("300d 300b a009 a007 8605 64656c7461");

    root = test_ca("CN=Root", NULL);
    bob = test_issue(&(TestCert){
        .address = "bob@example.com",
        .issuer = root,
        .extensions = {
            {OID_CRL_POINTS, false, test_hex("300b 3009 a007 a005 8603 63726c")},
            {OID_AUTHORITY_INFO, false, test_hex("3012 3010 06082b06010505073001 8604 6f637370")},
            {OID_FRESHEST_CRL, false, with_delta ? delta : SLICE_NONE},
        }});
    pool = path_pool_new((PathOptions){REVOCATION_SOFT, false});
    anchor_list_add(pool->anchors, root->cert, NULL);
    source = path_pool_source(pool);
    source.find_ocsp = find_ocsp;
    source.fetch_crl = fetch_crl;
    source.fetch_ocsp = fetch_ocsp;
    source.keep_crl = keep_crl;
    source.keep_ocsp = keep_ocsp;
    network.log = g_string_new(NULL);
    message_crls = g_ptr_array_new();
    query = (PathQuery){.cert = bob->cert, .crls = message_crls, .now = timestamp_now()};
}

#define CRL(...)     test_crl(&(TestStatus){.signer = root, __VA_ARGS__})
#define LISTING(...) CRL(.cert = bob->cert, __VA_ARGS__)
#define OCSP(by, ...) \
    test_ocsp(&(TestStatus){.signer = (by), .issuer = root->cert, .cert = bob->cert, __VA_ARGS__})

static void in_store(Crl *crl)
{
    g_ptr_array_add(pool->crls, crl);
}

static void in_message(Crl *crl)
{
    g_ptr_array_add(message_crls, g_bytes_ref(crl_bytes(crl)));
    crl_unref(crl);
}

/* `calls` is what the source was asked to fetch and to keep; NULL if that does not matter. */
static void expect(RevocationStatus status, const char *calls)
{
    g_string_truncate(network.log, 0);
    path_result_unref(result);
    ASSERT_OK((result = path_validate(&query, &source, &pool->options, &error)));
    ck_assert_msg(result->revocation == status, "got %d: %s; %s", result->revocation,
                  result->reason, result->revocation_note);
    ck_assert((result->fault == PATH_REVOKED) == (status == STATUS_REVOKED));
    if (calls != NULL)
        ck_assert_str_eq(network.log->str, calls);
}

static void expect_doubt(const char *words)
{
    expect(STATUS_UNKNOWN, NULL);
    ck_assert_msg(strstr(result->revocation_note, words) != NULL, "%s", result->revocation_note);
}

TEST(unknown_passes_only_when_soft)
{
    set_up(false);
    expect(STATUS_UNKNOWN, "ocsp crl ");
    ck_assert_int_eq(result->fault, PATH_VALID);
    ck_assert_int_eq(result->expires, query.now + 300);
    pool->options.revocation = REVOCATION_HARD;
    expect_doubt("no CRL or OCSP response");
    ck_assert_int_eq(result->fault, PATH_REVOCATION_UNKNOWN);
    pool->options.revocation = REVOCATION_OFF;
    expect(STATUS_UNCHECKED, "");
}

TEST(a_stored_crl_settles_it_until_its_next_update)
{
    set_up(false);
    in_store(CRL(.filler = 3));
    expect(STATUS_GOOD, "");
    ck_assert_int_eq(result->expires, crl_next_update(pool->crls->pdata[0]));
    query.now = result->expires;
    expect(STATUS_UNKNOWN, "ocsp crl ");
    expect_doubt("out of date");
}

TEST(nothing_is_fetched_for_a_path_that_fails_anyway)
{
    set_up(false);
    query.now += 400 * SECONDS_PER_DAY;
    expect(STATUS_UNCHECKED, "");
    query.now = timestamp_now();
    g_ptr_array_set_size(pool->anchors, 0);
    expect(STATUS_UNCHECKED, "");
}

TEST(a_fetched_crl_is_kept_only_if_authentic)
{
    set_up(false);

    g_autoptr(Identity) impostor = test_ca("CN=Root", NULL);

    network.crl = test_crl(&(TestStatus){.signer = impostor, .cert = bob->cert});
    expect(STATUS_UNKNOWN, "ocsp crl ");
    expect_doubt("signature");
    crl_unref(network.crl);
    network.crl = LISTING(.number = 1, .reason = REASON_KEY_COMPROMISE);
    expect(STATUS_REVOKED, "ocsp crl keep:crl ");
    ck_assert_ptr_nonnull(strstr(result->reason, "bob@example.com was revoked on"));
    ck_assert_ptr_nonnull(strstr(result->reason, "(key compromise)"));
}

TEST(an_older_crl_in_the_message_hides_nothing)
{
    set_up(false);
    in_message(CRL(.age = 2 * HOUR));
    expect(STATUS_GOOD, "ocsp crl keep:message ");
    network.crl = LISTING(.age = HOUR);
    expect(STATUS_REVOKED, NULL);
    in_store(g_steal_pointer(&network.crl));
    expect(STATUS_REVOKED, "keep:message ");
}

TEST(nor_does_it_once_it_has_been_kept)
{
    set_up(false);
    source.find_relayed_crls = source.find_crls;
    source.find_crls = NULL;
    in_store(CRL(.age = 2 * HOUR));
    expect(STATUS_GOOD, "ocsp crl ");
    network.response = OCSP(root, .status = STATUS_REVOKED);
    expect(STATUS_REVOKED, NULL);
}

TEST(a_revocation_outlives_its_crl)
{
    set_up(false);
    in_store(LISTING(.age = 3 * HOUR, .lifetime = HOUR));
    in_message(CRL(.age = 4 * HOUR));
    expect(STATUS_REVOKED, NULL);
}

TEST(a_hold_is_lifted_by_later_word_only)
{
    set_up(false);
    in_store(
        LISTING(.number = 2, .reason = REASON_CERTIFICATE_HOLD, .age = 3 * HOUR, .lifetime = HOUR));
    in_message(CRL(.number = 1, .age = 4 * HOUR));
    expect(STATUS_REVOKED, "ocsp crl keep:message ");
    network.response = OCSP(root, .status = STATUS_GOOD);
    expect(STATUS_GOOD, NULL);
    g_clear_pointer(&network.response, ocsp_response_unref);
    network.crl = CRL(.number = 3);
    expect(STATUS_GOOD, NULL);
}

TEST(the_crl_of_a_new_key_does_not_replace_that_of_the_old)
{
    set_up(false);

    g_autoptr(Identity) renewed = test_issue(&(TestCert){
        .subject = "CN=Root",
        .issuer = root,
        .extensions = {{OID_KEY_USAGE, true, test_hex("0302 0102")}},
    });

    cert_list_add(pool->certs, renewed->cert);
    in_store(test_crl(&(TestStatus){.signer = renewed}));
    expect(STATUS_GOOD, "");
    in_store(LISTING(.age = HOUR));
    expect(STATUS_REVOKED, "");
}

TEST(a_namesake_without_crl_sign_signs_no_crls)
{
    set_up(false);

    g_autoptr(Identity) namesake = test_issue(&(TestCert){.subject = "CN=Root", .issuer = root});

    cert_list_add(pool->certs, namesake->cert);
    in_store(test_crl(&(TestStatus){.signer = namesake}));
    expect_doubt("signature");
}

TEST(junk_cannot_wear_a_revocation_down_to_unknown)
{
    set_up(false);
    in_message(LISTING());
    for (int i = 0; i < 30; i++) {
        g_autoptr(Identity) junk = test_issue(&(TestCert){
            .subject = "CN=Root", .extensions = {{OID_KEY_USAGE, true, test_hex("0302 0102")}}});

        cert_list_add(pool->certs, junk->cert);
        in_store(test_crl(&(TestStatus){.signer = junk}));
    }
    expect(STATUS_UNCHECKED, "");
    ck_assert_int_eq(result->fault, PATH_WORK_LIMIT);
}

TEST(a_delta_is_fetched_for_a_stored_base)
{
    set_up(true);
    in_store(CRL(.number = 5, .age = HOUR));
    expect(STATUS_GOOD, "delta ");
    ck_assert_int_eq(result->expires, query.now + 300);
    network.delta = LISTING(.number = 6, .base_number = 5);
    expect(STATUS_REVOKED, "delta keep:delta ");
    in_store(CRL(.number = 6, .base_number = 5));
    expect(STATUS_GOOD, "");
}

TEST(a_delta_without_its_base_can_revoke_but_not_clear)
{
    set_up(false);
    in_store(CRL(.number = 6, .base_number = 5, .age = HOUR));
    expect_doubt("lacks its base");
    in_store(LISTING(.number = 7, .base_number = 5));
    expect(STATUS_REVOKED, "");
}

TEST(a_crl_from_the_future_says_nothing_yet)
{
    set_up(false);
    in_store(LISTING(.age = -HOUR));
    expect_doubt("future");
    query.now += 2 * HOUR;
    expect(STATUS_REVOKED, "");
}

TEST(a_crl_without_next_update_does_not_last_for_ever)
{
    set_up(false);
    in_store(CRL(.lifetime = -1));
    expect(STATUS_GOOD, "");
    query.now += 31 * SECONDS_PER_DAY;
    expect_doubt("out of date");
}

static bool find_nothing(G_GNUC_UNUSED void *context, G_GNUC_UNUSED Slice name,
                         G_GNUC_UNUSED GPtrArray *found, GError **error)
{
    error_set(error, ERROR_SYSTEM, "the disk is gone");
    return false;
}

TEST(a_failed_look_up_is_an_error)
{
    set_up(false);
    source.find_crls = find_nothing;
    ASSERT_FAILS(path_validate(&query, &source, &pool->options, &error), ERROR_SYSTEM, "disk");
    source.find_anchors = find_nothing;
    ASSERT_FAILS(path_validate(&query, &source, &pool->options, &error), ERROR_SYSTEM, "disk");
    ck_assert_str_eq(network.log->str, "");
}

TEST(every_entry_of_a_long_crl_is_found_and_no_other)
{
    set_up(false);

    g_autoptr(Crl) crl = CRL(.filler = 20000);
    g_autoptr(Identity) other = test_ca("CN=Other", NULL);
    Revocation revocation;

    ck_assert_uint_eq(crl_entry_count(crl), 20000);
    for (int64_t i = -1; i <= 20000; i += i < 1 || i > 19900 ? 1 : 199) {
        g_autoptr(Identity) made =
            test_issue(&(TestCert){.issuer = root, .serial = TEST_FILLER_SERIAL + i});

        ck_assert(crl_find(crl, made->cert, &revocation) == (i >= 0 && i < 20000));
    }

    g_autoptr(Identity) foreign =
        test_issue(&(TestCert){.issuer = other, .serial = TEST_FILLER_SERIAL});

    ck_assert(!crl_find(crl, foreign->cert, &revocation));
}

static const struct {
    RevocationStatus status;
    const char *calls;
} answers[] = {
    {STATUS_GOOD, "ocsp keep:ocsp "},
    {STATUS_REVOKED, "ocsp keep:ocsp "},
    {STATUS_UNKNOWN, "ocsp keep:ocsp crl "},
};

TEST_EACH(ocsp_answers_stay_distinct_and_are_not_asked_for_twice, answers)
{
    set_up(false);
    network.response = OCSP(root, .status = answers[row].status);
    expect(answers[row].status, answers[row].calls);
    stored_response = network.response;
    expect(answers[row].status, answers[row].status == STATUS_UNKNOWN ? "crl " : "");
}

TEST(a_good_answer_lapses_and_overrules_no_revocation)
{
    set_up(false);
    stored_response = OCSP(root, .status = STATUS_GOOD, .lifetime = -1);
    expect(STATUS_GOOD, "");
    query.now += 2 * HOUR;
    expect_doubt("out of date");
    query.now -= 2 * HOUR;
    in_store(LISTING(.age = HOUR));
    expect(STATUS_REVOKED, "");
}

TEST(an_answer_about_another_certificate_is_none)
{
    set_up(false);
    network.response =
        test_ocsp(&(TestStatus){.signer = root, .cert = root->cert, .status = STATUS_GOOD});
    expect(STATUS_UNKNOWN, "ocsp crl ");
}

#define OCSP_SIGNING "300a 0608 2b06010505070309"

static const struct {
    const char *usage;
    bool foreign;
    bool expired;
    bool revoked;
    const char *doubt;
} responders[] = {
    {OCSP_SIGNING, false, false, false, NULL},
    {"3006 0604 551d2500", false, false, false, "was not authorized"},
    {OCSP_SIGNING, true, false, false, "was not authorized"},
    {OCSP_SIGNING, false, true, false, "out of date"},
    {OCSP_SIGNING, false, false, true, "revoked"},
};

TEST_EACH(a_responder_must_be_appointed_by_the_issuer, responders)
{
    set_up(false);

    g_autoptr(Identity) impostor = test_ca("CN=Root", NULL);
    g_autoptr(Identity) responder = test_issue(&(TestCert){
        .issuer = responders[row].foreign ? impostor : root,
        .not_after = responders[row].expired ? query.now - HOUR : 0,
        .extensions = {{OID_EXT_KEY_USAGE, false, test_hex(responders[row].usage)}},
    });

    if (responders[row].revoked)
        in_store(CRL(.cert = responder->cert, .age = 2 * HOUR, .lifetime = HOUR));
    network.response = OCSP(responder, .status = STATUS_GOOD);
    if (responders[row].doubt == NULL)
        expect(STATUS_GOOD, "ocsp keep:ocsp ");
    else
        expect_doubt(responders[row].doubt);
}

static GBytes *with_bit_flipped(GBytes *bytes, size_t bit)
{
    size_t len = g_bytes_get_size(bytes);
    uint8_t *copy = g_memdup2(g_bytes_get_data(bytes, NULL), len);

    copy[bit / 8] ^= (uint8_t)(1 << bit % 8);
    return g_bytes_new_take(copy, len);
}

TEST(no_changed_bit_turns_revoked_into_good)
{
    set_up(false);

    g_autoptr(Crl) crl = LISTING(.number = 1, .reason = REASON_SUPERSEDED, .filler = 1);
    g_autoptr(OcspResponse) response = OCSP(root, .status = STATUS_REVOKED);
    Revocation revocation;
    OcspAnswer answer;

    for (size_t bit = 0; bit < 8 * g_bytes_get_size(crl_bytes(crl)); bit++) {
        g_autoptr(GBytes) der = with_bit_flipped(crl_bytes(crl), bit);
        g_autoptr(Crl) changed = crl_parse(der, NULL);

        if (changed != NULL && !crl_find(changed, bob->cert, &revocation))
            ck_assert(!crl_is_issued_by(changed, root->cert));
    }
    for (size_t bit = 0; bit < 8 * g_bytes_get_size(ocsp_response_bytes(response)); bit++) {
        g_autoptr(GBytes) der = with_bit_flipped(ocsp_response_bytes(response), bit);
        g_autoptr(OcspResponse) changed = ocsp_response_parse(der, NULL);

        if (changed != NULL
            && (!ocsp_response_find(changed, bob->cert, root->cert, &answer)
                || answer.status != STATUS_REVOKED))
            ck_assert(!ocsp_response_verify(changed, root->cert, query.now, true, NULL, NULL));
    }
}

TEST(refusals_and_error_pages_are_no_responses)
{
    g_autoptr(GBytes) later = slice_copy(test_hex("3003 0a0103"));
    g_autoptr(GBytes) page = slice_copy(SLICE_LITERAL("<html>Not found</html>"));

    ASSERT_FAILS(ocsp_response_parse(later, &error), ERROR_NOT_FOUND, "tryLater");
    ASSERT_FAILS(ocsp_response_parse(page, &error), ERROR_MALFORMED, "OCSP");
    ASSERT_FAILS(crl_parse(page, &error), ERROR_MALFORMED, "CRL");
}

static gnutls_x509_crt_t to_gnutls(const Cert *cert)
{
    gnutls_datum_t der = {(uint8_t *)cert_der(cert).data, (unsigned)cert_der(cert).len};
    gnutls_x509_crt_t theirs;

    ck_assert_int_eq(gnutls_x509_crt_init(&theirs), 0);
    ck_assert_int_eq(gnutls_x509_crt_import(theirs, &der, GNUTLS_X509_FMT_DER), 0);
    return theirs;
}

TEST(our_request_is_the_one_that_gnutls_makes)
{
    set_up(false);

    g_autoptr(GBytes) ours = ocsp_request_new(bob->cert, root->cert);
    gnutls_x509_crt_t issuer = to_gnutls(root->cert);
    gnutls_x509_crt_t cert = to_gnutls(bob->cert);
    gnutls_ocsp_req_t request;
    gnutls_datum_t theirs;

    ck_assert_int_eq(gnutls_ocsp_req_init(&request), 0);
    ck_assert_int_eq(gnutls_ocsp_req_add_cert(request, GNUTLS_DIG_SHA1, issuer, cert), 0);
    ck_assert_int_eq(gnutls_ocsp_req_export(request, &theirs), 0);
    ASSERT_SLICE(slice_of_bytes(ours), SLICE(theirs.data, theirs.size));
    gnutls_free(theirs.data);
    gnutls_ocsp_req_deinit(request);
    gnutls_x509_crt_deinit(cert);
    gnutls_x509_crt_deinit(issuer);
}
