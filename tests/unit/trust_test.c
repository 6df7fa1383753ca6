/* Trust over the store. Each test changes it through a handle that the judge does not share. */
#include "pki/trust/root_module.h"
#include "pki/trust/trust_private.h"
#include "store/anchors.h"
#include "store/ocsp_responses.h"
#include "store/sql.h"
#include "tests/unit/pki_status.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

#define HOUR 3600

typedef struct {
    Store *admin;
    Trust *trust;
    Identity *root, *ca, *bob;
} Site;

static void site_clear(Site *site)
{
    trust_free(site->trust);
    store_unref(site->admin);
    identity_unref(site->root);
    identity_unref(site->ca);
    identity_unref(site->bob);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Site, site_clear)

static Site site_with(bool public_roots)
{
    g_auto(TestStore) test = test_store();
    TrustOptions options = {
        .system_roots = public_roots, .revocation = REVOCATION_SOFT, .fetching.retry = 300};
    g_autoptr(Store) other = NULL;
    Site site = {.admin = store_ref(test.store), .root = test_ca("CN=Root", NULL)};

    ASSERT_OK((other = store_open(test.location, test.key_file, &error)) != NULL);
    ASSERT_OK((site.trust = trust_new(other, &options, &error)) != NULL);
    site.ca = test_ca("CN=CA", site.root);
    site.bob = test_issue(&(TestCert){.address = "bob@partner.example", .issuer = site.ca});
    return site;
}

static Site site_new(void)
{
    return site_with(false);
}

static void record(const Site *site, const Identity *who, TrustKind kind, const char *domain)
{
    const char *const domains[] = {domain, NULL};

    ASSERT_OK(anchors_add(site->admin, who->cert, kind, domain != NULL ? domains : NULL,
                          ORIGIN_IMPORTED, &error));
}

static PathResult *ask(const Site *site, PathQuery query)
{
    PathJudge judge = trust_validator(site->trust);
    PathResult *result;

    query.now += timestamp_now();
    ASSERT_OK((result = judge.judge(judge.context, &query, &error)) != NULL);
    return result;
}

static void expect(const Site *site, PathQuery query, const char *fault)
{
    g_autoptr(PathResult) result = ask(site, query);

    ck_assert_str_eq(result->fault == PATH_VALID ? "valid" : path_fault_name(result->fault), fault);
}

static PathQuery about(const Identity *who)
{
    const GPtrArray *addresses = cert_addresses(who->cert);

    return (PathQuery){who->cert,
                       PURPOSE_SIGN_MAIL,
                       addresses->len > 0 ? addresses->pdata[0] : NULL,
                       who->chain,
                       NULL,
                       0,
                       LEGACY_DEFAULT};
}

static CrlImportResult offer(const Site *site, TestStatus wanted, bool verified)
{
    g_autoptr(Crl) crl = test_crl(&wanted);
    NewCrl offered = {.crl = crl, .signer = verified ? wanted.signer->cert : NULL};
    CrlImportResult fate;

    ASSERT_OK(crls_add(site->admin, offered, &fate, &error));
    return fate;
}

static size_t count_crls(const Site *site)
{
    g_autoptr(GPtrArray) records = NULL;

    ASSERT_OK((records = crls_list(site->admin, &error)) != NULL);
    return records->len;
}

TEST(a_verdict_is_remembered_until_the_store_changes)
{
    g_auto(Site) site = site_new();

    expect(&site, about(site.bob), "no-anchor");
    record(&site, site.root, TRUST_ANCHOR, NULL);

    g_autoptr(PathResult) first = ask(&site, about(site.bob));
    g_autoptr(PathResult) second = ask(&site, about(site.bob));

    ck_assert_int_eq(first->fault, PATH_VALID);
    ck_assert_ptr_eq(first, second);
    record(&site, site.ca, TRUST_BLOCK, NULL);
    expect(&site, about(site.bob), "blocked");
    ASSERT_OK(anchors_remove(site.admin, cert_fingerprint(site.ca->cert), &error));
    expect(&site, about(site.bob), "valid");
    ASSERT_OK(anchors_remove(site.admin, cert_fingerprint(site.root->cert), &error));
    expect(&site, about(site.bob), "no-anchor");
}

TEST(a_remembered_verdict_answers_no_other_question)
{
    g_auto(Site) site = site_new();
    g_autoptr(Address) elsewhere = address_parse("bob@elsewhere.example", NULL);
    g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = site.ca, .cert = site.bob->cert});
    g_autoptr(GPtrArray) crls = g_ptr_array_new();
    PathQuery others[] = {about(site.bob), about(site.bob), about(site.bob), about(site.bob),
                          about(site.bob)};
    const char *const faults[] = {"expired", "not-yet-valid", "no-anchor", "name-constraint",
                                  "revoked"};

    g_ptr_array_add(crls, crl_bytes(crl));
    others[0].now = 400 * SECONDS_PER_DAY;
    others[1].now = -3 * SECONDS_PER_DAY;
    others[2].certs = NULL;
    others[3].address = elsewhere;
    others[4].crls = crls;
    record(&site, site.root, TRUST_ANCHOR, "partner.example");
    for (size_t i = 0; i < G_N_ELEMENTS(others); i++) {
        expect(&site, about(site.bob), "valid");
        expect(&site, others[i], faults[i]);
    }
}

TEST(a_pin_needs_no_chain_and_vouches_for_nobody)
{
    g_auto(Site) site = site_new();
    PathQuery query = about(site.bob);

    record(&site, site.ca, TRUST_PIN, NULL);
    expect(&site, query, "no-anchor");
    record(&site, site.bob, TRUST_PIN, NULL);
    query.certs = NULL;
    expect(&site, query, "valid");
    query.now = 400 * SECONDS_PER_DAY;
    expect(&site, query, "expired");
}

TEST(a_block_covers_every_certificate_for_that_name_and_key)
{
    g_auto(Site) site = site_new();
    g_autoptr(Identity) twin = test_issue(
        &(TestCert){.subject = "CN=CA", .ca = true, .key = site.ca->key, .issuer = site.root});
    g_autoptr(Identity) namesake = test_ca("CN=CA", site.root);

    record(&site, site.root, TRUST_ANCHOR, NULL);
    record(&site, namesake, TRUST_BLOCK, NULL);
    expect(&site, about(site.bob), "valid");
    record(&site, twin, TRUST_BLOCK, NULL);
    expect(&site, about(site.bob), "blocked");
}

TEST(another_origin_never_overrides_the_administrator)
{
    g_auto(Site) site = site_new();

    ASSERT_OK(anchors_add(site.admin, site.root->cert, TRUST_ANCHOR, NULL, "est", &error));
    expect(&site, about(site.bob), "valid");
    record(&site, site.root, TRUST_BLOCK, NULL);
    ASSERT_OK(anchors_add(site.admin, site.root->cert, TRUST_ANCHOR, NULL, "est", &error));
    expect(&site, about(site.bob), "blocked");
}

static void store_public_root(const Site *site, Timestamp distrust_after)
{
    g_autoptr(RootList) list = root_list_new();

    list->source = g_strdup("test");
    root_list_add(list, site->root->cert, distrust_after);
    ASSERT_OK(root_list_write(site->admin, list, &error));
}

TEST(a_public_root_can_be_distrusted_limited_and_blocked)
{
    g_auto(Site) site = site_with(true);

    store_public_root(&site, cert_not_before(site.bob->cert) - 1);

    g_autoptr(PathResult) result = ask(&site, about(site.bob));

    ck_assert_int_eq(result->fault, PATH_NO_ANCHOR);
    ck_assert_ptr_nonnull(strstr(result->reason, "Mozilla distrusts"));
    store_public_root(&site, cert_not_before(site.bob->cert));
    expect(&site, about(site.bob), "valid");
    record(&site, site.root, TRUST_ANCHOR, "elsewhere.example");
    expect(&site, about(site.bob), "name-constraint");
    record(&site, site.root, TRUST_BLOCK, NULL);
    expect(&site, about(site.bob), "blocked");
}

TEST(the_public_roots_can_be_read_again_for_a_reload)
{
    g_autoptr(RootList) first = NULL;
    g_autoptr(RootList) second = NULL;

    ASSERT_OK((first = root_module_load("libnssckbi.so", &error)) != NULL);
    ASSERT_OK((second = root_module_load("libnssckbi.so", &error)) != NULL);
    ck_assert_uint_eq(first->roots->len, second->roots->len);
}

TEST(learning_keeps_intermediates_and_crls_but_no_anchor)
{
    g_auto(Site) site = site_new();
    g_autoptr(Identity) carol =
        test_issue(&(TestCert){.address = "c@x.example", .issuer = site.ca});
    g_autoptr(Identity) stranger = test_ca("CN=CA", NULL);
    g_autoptr(Crl) real = test_crl(&(TestStatus){.signer = site.ca, .cert = carol->cert});
    g_autoptr(Crl) forged = test_crl(&(TestStatus){.signer = stranger});
    g_autoptr(GPtrArray) crls = g_ptr_array_new();
    PathQuery bare = {.cert = site.bob->cert};

    g_ptr_array_add(crls, crl_bytes(forged));
    g_ptr_array_add(crls, crl_bytes(real));
    record(&site, site.root, TRUST_ANCHOR, NULL);

    g_autoptr(PathResult) result = ask(&site, about(site.bob));

    expect(&site, bare, "no-anchor");
    ASSERT_OK(trust_learn(site.trust, result, crls, &error));
    expect(&site, bare, "valid");
    expect(&site, about(carol), "revoked");
    ck_assert_uint_eq(count_crls(&site), 1);
    ASSERT_OK(anchors_remove(site.admin, cert_fingerprint(site.root->cert), &error));
    expect(&site, bare, "no-anchor");
}

TEST(mail_can_plant_only_a_few_namesakes)
{
    g_auto(Site) site = site_new();
    g_autoptr(GPtrArray) found = cert_list_new();

    for (size_t i = 0; i < 40; i++) {
        g_autoptr(Identity) namesake = test_ca("CN=CA", site.root);
        g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = namesake});

        ASSERT_OK(intermediates_learn(site.admin, namesake->cert, &error));
        ASSERT_OK(crls_add(site.admin, (NewCrl){crl, namesake->cert, NULL, true}, NULL, &error));
    }
    ASSERT_OK(intermediates_find(site.admin, cert_subject(site.ca->cert), found, &error));
    ck_assert_uint_eq(found->len, 16);
    ck_assert_uint_eq(count_crls(&site), 32);
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = site.ca}, true), CRL_STORED);
}

TEST(only_a_newer_crl_by_the_same_key_displaces_one)
{
    g_auto(Site) site = site_new();
    g_autoptr(Identity) namesake = test_ca("CN=CA", site.root);
    TestStatus revoking = {.signer = site.ca, .cert = site.bob->cert, .age = HOUR};

    record(&site, site.root, TRUST_ANCHOR, NULL);
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = site.ca, .age = 2 * HOUR}, true),
                     CRL_STORED);
    expect(&site, about(site.bob), "valid");
    ck_assert_int_eq(offer(&site, revoking, true), CRL_STORED);
    expect(&site, about(site.bob), "revoked");
    ck_assert_uint_eq(count_crls(&site), 1);

    /* Version 1 CRLs have no key identifier, so all of these are of one series. */
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = site.ca, .age = 2 * HOUR}, true),
                     CRL_SUPERSEDED);
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = site.ca, .age = -HOUR}, true),
                     CRL_POSTDATED);
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = namesake}, false), CRL_STORED);
    ck_assert_int_eq(offer(&site, (TestStatus){.signer = namesake}, true), CRL_STORED);
    expect(&site, about(site.bob), "revoked");
    ck_assert_uint_eq(count_crls(&site), 2);
}

TEST(a_crl_with_entries_outlasts_an_empty_one)
{
    g_auto(Site) site = site_new();

    offer(&site, (TestStatus){.signer = site.root}, true);
    offer(&site, (TestStatus){.signer = site.ca, .cert = site.bob->cert}, true);
    ASSERT_OK(crls_prune(site.admin, timestamp_now() + 20 * SECONDS_PER_DAY, &error));
    ck_assert_uint_eq(count_crls(&site), 2);
    ASSERT_OK(crls_prune(site.admin, timestamp_now() + 1000 * SECONDS_PER_DAY, &error));
    ck_assert_uint_eq(count_crls(&site), 1);
    ASSERT_OK(crls_prune(site.admin, timestamp_now() + 1300 * SECONDS_PER_DAY, &error));
    ck_assert_uint_eq(count_crls(&site), 0);
}

static void tell(const Site *site, RevocationStatus status, RevocationReason reason, Timestamp age)
{
    g_autoptr(OcspResponse) response = test_ocsp(&(TestStatus){.signer = site->ca,
                                                               .cert = site->bob->cert,
                                                               .status = status,
                                                               .reason = reason,
                                                               .age = age});

    ASSERT_OK(ocsp_responses_add(site->admin, response, site->bob->cert, site->ca->cert, &error));
}

TEST(an_ocsp_hold_yields_to_later_word_and_a_revocation_to_none)
{
    g_auto(Site) site = site_new();

    record(&site, site.root, TRUST_ANCHOR, NULL);
    expect(&site, about(site.bob), "valid");
    tell(&site, STATUS_REVOKED, REASON_CERTIFICATE_HOLD, 4 * HOUR);
    tell(&site, STATUS_GOOD, 0, 5 * HOUR);
    tell(&site, STATUS_UNKNOWN, 0, 0);
    expect(&site, about(site.bob), "revoked");
    tell(&site, STATUS_GOOD, 0, 3 * HOUR);
    expect(&site, about(site.bob), "valid");
    tell(&site, STATUS_REVOKED, REASON_KEY_COMPROMISE, 4 * HOUR);
    tell(&site, STATUS_GOOD, 0, 0);
    ASSERT_OK(ocsp_responses_prune(site.admin, timestamp_now() + 300 * SECONDS_PER_DAY, &error));
    expect(&site, about(site.bob), "revoked");
}

TEST(a_damaged_crl_in_the_store_is_our_fault)
{
    g_auto(Site) site = site_new();
    PathJudge judge = trust_validator(site.trust);
    PathQuery query = about(site.bob);

    query.now = timestamp_now();
    record(&site, site.root, TRUST_ANCHOR, NULL);
    offer(&site, (TestStatus){.signer = site.ca, .cert = site.bob->cert}, true);
    ASSERT_OK(sql_run(site.admin, "UPDATE crls SET crl = signer", NULL, &error));
    ASSERT_FAILS(judge.judge(judge.context, &query, &error) != NULL, ERROR_SYSTEM, "damaged CRL");
}
