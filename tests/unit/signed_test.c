/* SignedData: signers, their certificates, versions and limits. */
#include "smime/crypto/cipher.h"
#include "smime/x509/validate.h"
#include "tests/unit/signing.h"

static const CmsVerifyOptions plain = {0};

static const struct {
    const char *key;
    CmsSignerOptions options;
    const DigestAlg *digest;
    SignatureScheme scheme;
    int version;
} kinds[] = {
    {"rsa-2048", {0}, &digest_sha256, SCHEME_RSA_PKCS1, 1},
    {"rsa-2048", {.pss = true, .digest = &digest_sha384}, &digest_sha384, SCHEME_RSA_PSS, 1},
    {"p-256", {.by_key_id = true}, &digest_sha256, SCHEME_ECDSA, 3},
    {"p-521", {.no_attributes = true}, &digest_sha512, SCHEME_ECDSA, 1},
    {"ed25519", {0}, &digest_sha512, SCHEME_ED25519, 1},
    {"ed25519", {.no_attributes = true}, &digest_sha512, SCHEME_ED25519, 1},
};

TEST_EACH(a_detached_signature_fits_its_content_alone, kinds)
{
    g_autoptr(Identity) identity = test_identity(kinds[row].key, "a@example.com");
    CmsSignerOptions signer = kinds[row].options;

    signer.identity = identity;

    g_autoptr(GBytes) structure = test_sign(
        OID_DATA, &(CmsSignOptions){.signers = &signer, .signer_count = 1, .detached = true});
    g_autoptr(CmsSigned) data = cms_signed_read(structure, NULL);
    g_autoptr(Body) right = test_body(SIGNED_TEXT);
    g_autoptr(Body) wrong = test_body(SIGNED_TEXT " ");
    g_autoptr(GPtrArray) good = test_verify(structure, &(CmsVerifyOptions){.detached = right});
    g_autoptr(GPtrArray) bad = test_verify(structure, &(CmsVerifyOptions){.detached = wrong});
    const CmsSignature *result = test_signature(good, 0, SIGNATURE_GOOD, NULL);

    ck_assert_int_eq(data->version, kinds[row].version);
    ck_assert_int_eq(result->algorithm.scheme, kinds[row].scheme);
    ck_assert_ptr_eq(result->algorithm.digest, kinds[row].digest);
    ck_assert(cert_equal(result->cert, identity->cert));
    ck_assert_ptr_null(test_signature(bad, 0, SIGNATURE_BAD, NULL)->attributes);
    ASSERT_FAILS(test_try_verify(structure, &plain, &error), ERROR_MALFORMED, "detached");
}

TEST(two_contents_are_refused)
{
    g_autoptr(GBytes) structure = test_handmade(OID_DATA, SLICE_NONE, &(Handmade){0}, 1);
    g_autoptr(Body) other = test_body("other");

    ASSERT_FAILS(test_try_verify(structure, &(CmsVerifyOptions){.detached = other}, &error),
                 ERROR_INTEGRITY, "other content");
}

TEST(the_signed_attributes_tell_how_to_encrypt)
{
    g_autoptr(Identity) identity = test_identity("ed25519", "a@example.com");
    g_autoptr(Identity) reader = test_identity("x25519", "a@example.com");
    g_autoptr(GPtrArray) ciphers = g_ptr_array_new();

    g_ptr_array_add(ciphers, (void *)cipher_by_name("aes-128-cbc"));
    g_ptr_array_add(ciphers, (void *)cipher_by_name("3des-cbc"));
    g_ptr_array_add(ciphers, (void *)cipher_by_name("aes-256-gcm"));

    g_autoptr(GBytes) structure = test_sign_by(&(CmsSignerOptions){.identity = identity,
                                                                   .time = 2600000000,
                                                                   .encryption_cert = reader->cert,
                                                                   .ciphers = ciphers});
    g_autoptr(GPtrArray) results = test_verify(structure, &plain);
    const CmsSignature *result = test_signature(results, 0, SIGNATURE_GOOD, NULL);

    ck_assert_int_eq(result->signing_time, 2600000000);
    ck_assert(cert_equal(result->encryption_cert, reader->cert));
    ck_assert_uint_eq(result->ciphers->len, 2);
    ck_assert_ptr_eq(result->ciphers->pdata[0], ciphers->pdata[0]);
    ck_assert_ptr_eq(result->ciphers->pdata[1], ciphers->pdata[2]);
}

static Identity *issue_with_key_id(const Identity *issuer, const PrivateKey *key)
{
    return test_issue(&(TestCert){.address = "a@example.com",
                                  .issuer = issuer,
                                  .key = key,
                                  .extensions = {{"2.5.29.14", false, test_hex("0402 abcd")}}});
}

TEST(every_certificate_with_the_key_identifier_is_tried)
{
    g_autoptr(Identity) ca = test_ca("CN=CA", NULL);
    g_autoptr(Identity) right = issue_with_key_id(ca, NULL);
    g_autoptr(Identity) other_key = issue_with_key_id(ca, NULL);
    g_autoptr(Identity) untrusted = issue_with_key_id(NULL, right->key);
    g_autoptr(PathPool) pool = path_pool_new((PathOptions){0});
    g_autoptr(GPtrArray) certs = cert_list_new();
    CmsSignerOptions signer = {.identity = right, .by_key_id = true, .no_attributes = true};
    g_autoptr(GBytes) structure = test_sign(
        OID_DATA, &(CmsSignOptions){.signers = &signer, .signer_count = 1, .no_chains = true});
    CmsVerifyOptions options = {.certs = certs, .judge = path_pool_judge(pool)};
    const Identity *added[] = {other_key, untrusted, right};
    const SignatureStatus after[] = {SIGNATURE_BAD, SIGNATURE_UNTRUSTED, SIGNATURE_GOOD};
    g_autoptr(GPtrArray) none = test_verify(structure, &options);

    test_signature(none, 0, SIGNATURE_NO_CERT, "abcd");
    anchor_list_add(pool->anchors, ca->cert, NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(added); i++) {
        cert_list_add(certs, added[i]->cert);

        g_autoptr(GPtrArray) results = test_verify(structure, &options);

        ck_assert(cert_equal(test_signature(results, 0, after[i], NULL)->cert, added[i]->cert));
    }
}

TEST(a_certificate_for_the_same_key_cannot_be_substituted)
{
    g_autoptr(Identity) right = issue_with_key_id(NULL, NULL);
    g_autoptr(Identity) twin = issue_with_key_id(NULL, right->key);
    g_autoptr(GPtrArray) certs = cert_list_new();
    CmsSignerOptions signer = {.identity = right, .by_key_id = true};

    cert_list_add(certs, twin->cert);

    g_autoptr(GBytes) structure =
        test_sign(OID_DATA,
                  &(CmsSignOptions){
                      .signers = &signer, .signer_count = 1, .no_chains = true, .certs = certs});
    g_autoptr(GPtrArray) results = test_verify(structure, &plain);

    test_signature(results, 0, SIGNATURE_BAD, "not the one that the signer named");
}

static PathResult *broken_judge(G_GNUC_UNUSED void *context, G_GNUC_UNUSED const PathQuery *query,
                                GError **error)
{
    return fail_null(error, ERROR_SYSTEM, "the store is down");
}

TEST(a_fault_of_the_judge_is_no_verdict_and_a_forgery_never_reaches_it)
{
    const CmsVerifyOptions options = {.judge = {broken_judge, NULL}};
    g_autoptr(GBytes) good = test_handmade(OID_DATA, SLICE_NONE, &(Handmade){0}, 1);
    g_autoptr(GBytes) bad =
        test_handmade(OID_DATA, SLICE_NONE,
                      &(Handmade){.attributes = TYPE_DATA, .algorithm = "1.2.840.10045.4.3.3"}, 1);
    g_autoptr(GPtrArray) results = test_verify(bad, &options);

    test_signature(results, 0, SIGNATURE_BAD, "does not match");
    ASSERT_FAILS(test_try_verify(good, &options, &error), ERROR_SYSTEM, "store is down");
}

TEST(countersignatures_nest_and_can_be_added)
{
    g_autoptr(Identity) a = test_identity("p-256", "a@example.com");
    g_autoptr(Identity) b = test_identity("ed25519", "b@example.com");
    CmsSignerOptions last = {.identity = a, .no_attributes = true};
    CmsSignerOptions middle = {.identity = b, .countersigners = &last, .countersigner_count = 1};
    g_autoptr(GBytes) first = test_sign_by(&(CmsSignerOptions){.identity = a});
    CmsSignOptions more = {.signers = &middle, .signer_count = 1};
    g_autoptr(GBytes) once = test_flatten(cms_countersign(first, &more, NULL));
    g_autoptr(GBytes) twice = test_flatten(cms_countersign(once, &more, NULL));
    g_autoptr(GPtrArray) results = test_verify(twice, &plain);
    const GPtrArray *counter = test_signature(results, 0, SIGNATURE_GOOD, NULL)->countersignatures;

    ck_assert_uint_eq(counter->len, 2);
    for (size_t i = 0; i < counter->len; i++) {
        const CmsSignature *one = test_signature(counter, i, SIGNATURE_GOOD, NULL);

        ck_assert(cert_equal(one->cert, b->cert));
        ck_assert(cert_equal(test_signature(one->countersignatures, 0, SIGNATURE_GOOD, NULL)->cert,
                             a->cert));
    }
}

#define NAMES(tag, letter) tag "03 8101" letter
#define ATTRIBUTE_CERT_END                                              \
    "3003 06012a 020105 3022 180f 32303236303130313030303030305a 180f " \
    "32303237303130313030303030305a"                                    \
    "3009 3007 0603550448 3100 3003 06012a 030100"
#define ATTRIBUTE_CERT_V1 "304d 3043 a105" NAMES("30", "68") NAMES("30", "69") ATTRIBUTE_CERT_END
#define ATTRIBUTE_CERT_V2 \
    "3052 3048 020101 3005" NAMES("a1", "68") "a005" NAMES("30", "69") ATTRIBUTE_CERT_END

TEST(attribute_certificates_are_decoded_and_other_choices_passed_over)
{
    g_autofree char *hex = g_strdup_printf("a000 a1%s a2%s a305 06012a 0500 3000",
                                           &ATTRIBUTE_CERT_V1[2], &ATTRIBUTE_CERT_V2[2]);
    g_autoptr(GBytes) structure = test_handmade(OID_DATA, test_hex(hex), &(Handmade){0}, 1);
    g_autoptr(CmsSigned) data = cms_signed_read(structure, NULL);
    g_autoptr(GPtrArray) results = test_verify(structure, &plain);
    const GPtrArray *certs = data->attribute_certs;

    test_signature(results, 0, SIGNATURE_GOOD, NULL);
    ck_assert_uint_eq(data->skipped, 3);
    ck_assert_uint_eq(certs->len, 2);
    for (int i = 0; i < 2; i++) {
        const AttributeCert *cert = certs->pdata[i];

        ck_assert_int_eq(cert->version, i + 1);
        ck_assert_str_eq(cert->holder, "h");
        ck_assert_str_eq(cert->issuer, "i");
        ck_assert_str_eq(timestamp_date(cert->not_after).text, "2027-01-01");
        ck_assert_str_eq(cert->attribute_types->pdata[0], "2.5.4.72");
    }
}

static const struct {
    const char *type, *attribute_cert, *crl;
    int version;
} versions[] = {
    {OID_DATA, NULL, "3000", 1},
    {OID_DIGESTED_DATA, NULL, NULL, 3},
    {OID_DATA, ATTRIBUTE_CERT_V2, NULL, 4},
    {OID_DATA, ATTRIBUTE_CERT_V2, "a105 06012a 0500", 5},
};

static GPtrArray *list_of_hex(const char *hex)
{
    GPtrArray *list = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    if (hex != NULL)
        g_ptr_array_add(list, slice_copy(test_hex(hex)));
    return list;
}

TEST_EACH(the_version_follows_from_what_is_inside, versions)
{
    g_autoptr(Identity) identity = test_identity("p-256", "a@example.com");
    g_autoptr(GPtrArray) attribute_certs = list_of_hex(versions[row].attribute_cert);
    g_autoptr(GPtrArray) crls = list_of_hex(versions[row].crl);
    CmsSignOptions options = {.signers = &(CmsSignerOptions){.identity = identity},
                              .signer_count = 1,
                              .attribute_certs = attribute_certs,
                              .crls = crls};
    g_autoptr(GBytes) structure = test_sign(versions[row].type, &options);
    g_autoptr(CmsSigned) data = cms_signed_read(structure, NULL);

    ck_assert_int_eq(data->version, versions[row].version);
}

TEST(what_breaks_a_rule_is_not_written)
{
    g_autoptr(Identity) identity = test_identity("p-256", "a@example.com");
    g_autoptr(Identity) bare = identity_new(identity->key, NULL, NULL, NULL);
    g_autoptr(GPtrArray) second_time = list_of_hex(TIME);
    g_autoptr(Body) content = test_body(SIGNED_TEXT);
    CmsSignerOptions signer = {.identity = identity, .attributes = second_time};
    const CmsSignOptions options = {.signers = &signer, .signer_count = 1};

    ASSERT_FAILS(cms_sign(OID_DATA, content, &options, &error), ERROR_MALFORMED, "twice");
    signer = (CmsSignerOptions){.identity = identity, .digest = &digest_sha1};
    ASSERT_FAILS(cms_sign(OID_DATA, content, &options, &error), ERROR_USAGE, "weak");
    signer = (CmsSignerOptions){.identity = identity, .no_attributes = true};
    ASSERT_FAILS(cms_sign("1.2.3", content, &options, &error), ERROR_USAGE, "only plain data");
    signer = (CmsSignerOptions){.identity = bare};
    ASSERT_FAILS(cms_sign(OID_DATA, content, &options, &error), ERROR_USAGE, "certificate");
    ASSERT_FAILS(cms_sign(OID_DATA, content, &(CmsSignOptions){0}, &error), ERROR_USAGE, "nobody");
}

TEST(the_counts_of_signers_and_certificates_are_limited)
{
    static const Handmade many[CMS_SIGNERS_MAX + 1];
    GString *choices = g_string_new(NULL);

    for (int i = 0; i < CMS_CERTS_MAX; i++)
        g_string_append(choices, "a000");

    g_autofree char *hex = g_string_free(choices, false);
    g_autoptr(GBytes) most = test_handmade(OID_DATA, SLICE_NONE, many, CMS_SIGNERS_MAX);
    g_autoptr(GBytes) signers = test_handmade(OID_DATA, SLICE_NONE, many, CMS_SIGNERS_MAX + 1);
    g_autoptr(GBytes) certs = test_handmade(OID_DATA, test_hex(hex), many, 1);
    g_autoptr(GPtrArray) results = test_verify(most, &plain);

    test_signature(results, CMS_SIGNERS_MAX - 1, SIGNATURE_GOOD, NULL);
    ASSERT_FAILS(cms_signed_read(signers, &error), ERROR_LIMIT, "signers");
    ASSERT_FAILS(cms_signed_read(certs, &error), ERROR_LIMIT, "certificates");
}

TEST(passes_over_the_whole_content_are_limited)
{
    g_autoptr(Identity) identity = test_identity("ed25519", "a@example.com");
    CmsSignerOptions signers[9];

    for (size_t i = 0; i < G_N_ELEMENTS(signers); i++)
        signers[i] = (CmsSignerOptions){.identity = identity, .no_attributes = true};

    g_autoptr(GBytes) structure = test_sign(
        OID_DATA, &(CmsSignOptions){.signers = signers, .signer_count = G_N_ELEMENTS(signers)});

    ASSERT_FAILS(test_try_verify(structure, &plain, &error), ERROR_LIMIT, "too many checks");
}

TEST(each_digest_is_computed_once)
{
    const DigestAlg *const algs[] = {&digest_sha256, &digest_sha512, &digest_sha256};
    g_autoptr(Body) content = test_body(SIGNED_TEXT);
    ContentDigests digests = {.content = content};

    for (size_t i = 0; i < G_N_ELEMENTS(algs); i++) {
        DigestValue expected = digest_of_body(algs[i], content);

        ASSERT_SLICE(content_digest(&digests, algs[i]), digest_slice(&expected));
    }
    ck_assert_uint_eq(digests.count, 2);
}

TEST(an_issuer_matches_in_any_spelling)
{
    g_autoptr(Identity) right = test_issue(&(TestCert){.subject = "CN=ab", .serial = 7});
    g_autoptr(Identity) wrong = test_issue(&(TestCert){.subject = "CN=ac", .serial = 7});
    g_autoptr(GPtrArray) certs = cert_list_new();
    BerReader in = ber_reader(test_hex("3012 300d 310b 3009 0603550403 0c024142 020107"));
    CertId id;

    cert_list_add(certs, wrong->cert);
    ASSERT_OK(cert_id_read(&in, &id, &error));
    ck_assert_ptr_null(cert_id_find(&id, certs));
    cert_list_add(certs, right->cert);
    ck_assert_ptr_eq(cert_id_find(&id, certs), right->cert);
}
