/* Path building and validation, beyond what PKITS covers. */
#include "smime/x509/general_name.h"
#include "smime/x509/validate.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

#define BOB "bob@example.com"

/* Each test runs in a process of its own, and these last until it ends. */
static PathPool *pool;
static GPtrArray *identities;
static PathResult *result;
static PathQuery query;
static const Cert *blocked_cert;

static const Identity *issue(TestCert wanted)
{
    if (pool == NULL) {
        pool = path_pool_new((PathOptions){REVOCATION_OFF, false});
        identities = identity_list_new();
        query = (PathQuery){.purpose = PURPOSE_SIGN_MAIL, .now = timestamp_now()};
    }

    Identity *made = test_issue(&wanted);

    g_ptr_array_add(identities, made);
    cert_list_add(pool->certs, made->cert);
    return made;
}

static const Identity *trust(const Identity *anchor)
{
    anchor_list_add(pool->anchors, anchor->cert, NULL);
    return anchor;
}

#define CERT(...)      issue((TestCert){__VA_ARGS__})
#define CA(name, ...)  CERT(.subject = "CN=" name, .ca = true, __VA_ARGS__)
#define ROOT(...)      trust(CA("Root", __VA_ARGS__))
#define LEAF(by, ...)  CERT(.address = BOB, .issuer = (by), __VA_ARGS__)
#define WITH(oid, hex) .extensions = {{oid, true, test_hex(hex)}}

static bool is_blocked(G_GNUC_UNUSED void *context, const Cert *cert, bool *blocked,
                       G_GNUC_UNUSED GError **error)
{
    *blocked = blocked_cert != NULL && cert_equal(cert, blocked_cert);
    return true;
}

static void expect(const Identity *subject, PathFault fault, const char *words)
{
    PathSource source = path_pool_source(pool);

    source.is_blocked = is_blocked;
    query.cert = subject->cert;
    path_result_unref(result);
    ASSERT_OK((result = path_validate(&query, &source, &pool->options, &error)));
    ck_assert_msg(result->fault == fault
                      && (words == NULL || strstr(result->reason, words) != NULL),
                  "got %s: %s", path_fault_name(result->fault), result->reason);
}

TEST(a_valid_path_is_given_whole_and_lasts_until_the_first_expiry)
{
    Timestamp end = timestamp_now() + 1000;
    const Identity *ca = CA("Sub", .issuer = ROOT(), .not_after = end);
    const Identity *bob = LEAF(ca);

    expect(bob, PATH_VALID, NULL);
    ck_assert_uint_eq(result->chain->len, 3);
    ck_assert(public_key_equal(result->key, private_key_public(bob->key)));
    ck_assert_int_eq(result->revocation, STATUS_UNCHECKED);
    ck_assert_int_eq(result->expires, end + 1);
    query.now = end;
    expect(bob, PATH_VALID, NULL);
    query.now = end + 1;
    expect(bob, PATH_EXPIRED, "the certificate of Sub expired on");
    ck_assert_uint_eq(result->faulty_index, 1);
}

TEST(a_refusal_for_the_date_ends_when_the_date_comes)
{
    Timestamp start = timestamp_now() + 1000;

    expect(LEAF(ROOT(), .not_before = start), PATH_NOT_YET_VALID, BOB);
    ck_assert_int_eq(result->expires, start);
}

TEST(the_search_backtracks_past_namesakes_dead_ends_and_loops)
{
    const Identity *root = ROOT();
    const Identity *other = CA("Other");
    const Identity *ca = CA("Sub", .issuer = other);
    const Identity *bob = LEAF(ca);

    CA("Sub", .issuer = root);
    CA("Other", .key = other->key, .issuer = ca);
    expect(bob, PATH_NO_ANCHOR, "Other");
    CA("Sub", .key = ca->key, .issuer = root, WITH("1.2.3", "0500"));
    expect(bob, PATH_CRITICAL_EXTENSION, "1.2.3");
    CA("Other", .key = other->key, .issuer = root);
    expect(bob, PATH_VALID, NULL);
    ck_assert_uint_eq(result->chain->len, 4);
}

TEST(a_root_with_the_name_of_an_anchor_is_not_one)
{
    const Identity *impostor = CA("Root");

    ROOT();
    expect(LEAF(impostor), PATH_NO_ANCHOR, "Root is self-signed and not trusted");
}

TEST(a_wrong_key_identifier_does_not_break_a_path)
{
    expect(LEAF(ROOT(), WITH(OID_AUTHORITY_KEY_ID, "3003 800101")), PATH_VALID, NULL);
}

TEST(a_mesh_of_cross_certificates_meets_the_work_limit)
{
    const Identity *mesh[8];

    for (size_t i = 0; i < G_N_ELEMENTS(mesh); i++)
        mesh[i] = CA("Mesh");
    for (size_t i = 0; i < G_N_ELEMENTS(mesh); i++)
        for (size_t j = 0; j < G_N_ELEMENTS(mesh); j++)
            CA("Mesh", .key = mesh[i]->key, .issuer = mesh[j]);
    expect(LEAF(mesh[0]), PATH_WORK_LIMIT, "too many");
}

TEST(a_path_has_twelve_certificates_at_most)
{
    const Identity *ca = ROOT();

    for (int i = 0; i < 10; i++) {
        g_autofree char *name = g_strdup_printf("CN=Level %d", i);

        ca = CERT(.subject = name, .ca = true, .issuer = ca);
    }
    expect(LEAF(ca), PATH_VALID, NULL);
    expect(LEAF(CA("Last", .issuer = ca)), PATH_TOO_LONG, "reaches no anchor");
}

TEST(an_anchor_may_be_an_intermediate_or_the_subject_itself)
{
    const Identity *ca = CA("Sub", .issuer = CA("Root"));
    const Identity *bob = trust(LEAF(ca));

    expect(bob, PATH_VALID, NULL);
    ck_assert_uint_eq(result->chain->len, 1);
    expect(CERT(.address = "eve@example.com", .issuer = bob), PATH_NOT_CA, "is not a CA's");
    expect(LEAF(trust(ca)), PATH_VALID, NULL);
}

TEST(version_1_may_issue_only_as_an_anchor)
{
    const Identity *root = ROOT(.version_1 = true);

    expect(CERT(.subject = "EMAIL=" BOB, .version_1 = true, .issuer = root), PATH_VALID, NULL);
    expect(LEAF(CA("Sub", .version_1 = true, .issuer = root)), PATH_NOT_CA, "Sub");
}

static const struct {
    const char *oid;
    const char *value;
    PathFault fault;
} anchor_limits[] = {
    {OID_BASIC_CONSTRAINTS, "3006 0101ff 020100", PATH_TOO_LONG},
    {OID_BASIC_CONSTRAINTS, "3006 0101ff 020101", PATH_VALID},
    {OID_KEY_USAGE, "0302 0780", PATH_NOT_CA},
    {OID_EXT_KEY_USAGE, "300a 0608 2b06010505070301", PATH_WRONG_PURPOSE},
    {OID_NAME_CONSTRAINTS, "3007 a005 3003 810178", PATH_NAME_CONSTRAINT},
    {OID_POLICY_CONSTRAINTS, "3003 800100", PATH_POLICY},
    {"1.2.3", "0500", PATH_CRITICAL_EXTENSION},
};

TEST_EACH(limits_on_the_anchor_hold, anchor_limits)
{
    const Identity *root = ROOT(WITH(anchor_limits[row].oid, anchor_limits[row].value));

    expect(LEAF(CA("Sub", .issuer = root)), anchor_limits[row].fault, NULL);
}

TEST(a_ca_for_servers_cannot_vouch_for_mail)
{
    const Identity *bob =
        LEAF(CA("Web", .issuer = ROOT(), WITH(OID_EXT_KEY_USAGE, "300a 0608 2b06010505070301")));

    expect(bob, PATH_WRONG_PURPOSE, "Web is not for mail");
    query.purpose = PURPOSE_ANY;
    expect(bob, PATH_VALID, NULL);
}

TEST(a_key_for_signing_is_not_for_encrypting)
{
    const Identity *bob = LEAF(ROOT(), WITH(OID_KEY_USAGE, "0302 0780"));

    query.purpose = PURPOSE_ENCRYPT_MAIL;
    expect(bob, PATH_WRONG_PURPOSE, "not for encrypting");
}

TEST(an_empty_subject_needs_an_alternative_name)
{
    const Identity *root = ROOT();

    expect(LEAF(root, .subject = ""), PATH_VALID, NULL);
    ck_assert_str_eq(cert_subject_label(result->chain->pdata[0]), BOB);
    expect(CERT(.subject = "", .issuer = root), PATH_UNSUPPORTED, "lacks a subject");
}

TEST(sha1_needs_legacy_except_on_the_anchor)
{
    const Identity *root = ROOT(.sha1 = true);
    const Identity *bob = LEAF(root, .sha1 = true);

    expect(LEAF(root), PATH_VALID, NULL);
    ck_assert_ptr_null(result->weakness);
    expect(bob, PATH_WEAK, "legacy_algorithms");
    pool->options.legacy = true;
    expect(bob, PATH_VALID, NULL);
    ck_assert_str_eq(result->weakness, "sha-1");
}

TEST(an_anchor_may_be_limited_to_domains)
{
    const Identity *root = CA("Root");
    const Identity *nameless = CERT(.issuer = root);
    g_autoptr(Address) inside = address_parse("a@mail.example.com", NULL);
    g_autoptr(Address) outside = address_parse("a@notexample.com", NULL);

    anchor_list_add(pool->anchors, root->cert, (const char *[]){"example.com", NULL});
    expect(LEAF(root), PATH_VALID, NULL);
    expect(LEAF(root, .subject = "EMAIL=a@bank.example"), PATH_NAME_CONSTRAINT, "bank.example");
    expect(nameless, PATH_NAME_CONSTRAINT, "has no address");
    query.address = inside;
    expect(nameless, PATH_VALID, NULL);
    query.address = outside;
    expect(nameless, PATH_NAME_CONSTRAINT, "not trusted for the domain notexample.com");
}

TEST_ROWS(any_link_can_be_blocked, 3)
{
    const Identity *bob = LEAF(CA("Sub", .issuer = ROOT()));

    blocked_cert = row == 0 ? bob->cert : bob->chain->pdata[row - 1];
    expect(bob, PATH_BLOCKED, "blocked");
    ck_assert_uint_eq(result->faulty_index, (size_t)row);
}

#define TEXT(literal)                                   \
    {                                                   \
        (const uint8_t *)(literal), sizeof(literal) - 1 \
    }

static const struct {
    Slice base;
    Slice name;
    GeneralNameType type;
    bool permitted; /* when the base is a permitted subtree */
    bool excluded;  /* when it is an excluded one */
} subtrees[] = {
    {TEXT("example.com"), TEXT("a@EXAMPLE.com"), NAME_RFC822, true, true},
    {TEXT("example.com"), TEXT("a@example.com."), NAME_RFC822, true, true},
    {TEXT("example.com"), TEXT("a@mail.example.com"), NAME_RFC822, false, false},
    {TEXT(".example.com"), TEXT("a@mail.example.com"), NAME_RFC822, true, true},
    {TEXT(".example.com"), TEXT("a@example.com"), NAME_RFC822, false, false},
    {TEXT("example.com"), TEXT("\"a@example.com\"@evil.example"), NAME_RFC822, false, false},
    {TEXT("example.com"), TEXT("a@evil.example\0@example.com"), NAME_RFC822, false, true},
    {TEXT("a@example.com"), TEXT("A@example.com"), NAME_RFC822, true, true},
    {TEXT("a@example.com"), TEXT("b@example.com"), NAME_RFC822, false, false},
    {TEXT(""), TEXT("a@example.com"), NAME_RFC822, true, true},
    {TEXT("example.com"), TEXT("www.example.com"), NAME_DNS, true, true},
    {TEXT("example.com"), TEXT("badexample.com"), NAME_DNS, false, false},
    {TEXT("www.example.com"), TEXT("*.example.com"), NAME_DNS, false, true},
    {TEXT("example.com"), TEXT("https://u@example.com:8/x"), NAME_URI, true, true},
    {TEXT("example.com"), TEXT("https://example.com@evil.example/"), NAME_URI, false, false},
    {TEXT("example.com"), TEXT("urn:x"), NAME_URI, false, true},
    {TEXT("\xc0\0\2\0\xff\xff\xff\0"), TEXT("\xc0\0\2\7"), NAME_IP_ADDRESS, true, true},
    {TEXT("\xc0\0\2\0\xff\xff\xff\0"), TEXT("\xc0\0\3\7"), NAME_IP_ADDRESS, false, false},
    {TEXT("\0\0\0\0\0\0\0\0"), TEXT("0123456789abcdef"), NAME_IP_ADDRESS, false, false},
    {TEXT("\x2a\x03"), TEXT("\x2a\x04"), NAME_REGISTERED_ID, false, true},
};

static const Identity *constrained_ca(bool excluding, GeneralNameType type, Slice base)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_begin(out, BER_CONSTRUCTED(excluding));
    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_PRIMITIVE(type), base);
    der_end(out);
    der_end(out);
    der_end(out);

    g_autoptr(GBytes) value = der_finish(out);

    return CA("Sub", .issuer = ROOT(),
              .extensions = {{OID_NAME_CONSTRAINTS, true, slice_of_bytes(value)}});
}

TEST_ROWS(subtrees_bind_each_form_of_name, 2 * G_N_ELEMENTS(subtrees))
{
    bool excluding = row % 2 == 1;
    size_t i = (size_t)row / 2;
    const Identity *ca = constrained_ca(excluding, subtrees[i].type, subtrees[i].base);
    bool valid = excluding ? !subtrees[i].excluded : subtrees[i].permitted;
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_value(out, BER_PRIMITIVE(subtrees[i].type), subtrees[i].name);
    der_end(out);

    g_autoptr(GBytes) names = der_finish(out);

    expect(CERT(.issuer = ca, .extensions = {{OID_SUBJECT_ALT_NAME, false, slice_of_bytes(names)}}),
           valid ? PATH_VALID : PATH_NAME_CONSTRAINT, NULL);
}

TEST_ROWS(mail_constraints_bind_all_three_forms, 2)
{
    const Identity *ca = constrained_ca(row, NAME_RFC822, SLICE_LITERAL("xn--bcher-kva.example"));
    PathFault inside = row ? PATH_NAME_CONSTRAINT : PATH_VALID;
    PathFault outside = row ? PATH_VALID : PATH_NAME_CONSTRAINT;

    expect(CERT(.issuer = ca, .address = "zoë@bücher.example"), inside, NULL);
    expect(CERT(.issuer = ca, .address = "zoë@xn--bcher-kva.example"), inside, NULL);
    expect(CERT(.issuer = ca, .address = "zoë@bank.example"), outside, NULL);
    expect(CERT(.issuer = ca, .subject = "EMAIL=a@xn--bcher-kva.example"), inside, NULL);
    expect(
        CERT(.issuer = ca, .subject = "EMAIL=a@bank.example", .address = "a@xn--bcher-kva.example"),
        PATH_NAME_CONSTRAINT, "name constraints of Sub");
}

/* Every policy maps to every other, at each of ten levels: a tree of 16^10 nodes. */
TEST(policy_mappings_do_not_multiply)
{
    g_autoptr(DerWriter) policies = der_new();
    g_autoptr(DerWriter) mappings = der_new();
    const Identity *ca = ROOT(WITH(OID_POLICY_CONSTRAINTS, "3003 800100"));

    der_begin(policies, BER_SEQUENCE);
    der_begin(mappings, BER_SEQUENCE);
    for (uint8_t from = 0; from < 16; from++) {
        const uint8_t policy[] = {BER_OID, 1, from};

        der_add_value(policies, BER_SEQUENCE, SLICE(policy, sizeof(policy)));
        for (uint8_t to = 0; to < 16; to++) {
            const uint8_t mapping[] = {BER_OID, 1, from, BER_OID, 1, to};

            der_add_value(mappings, BER_SEQUENCE, SLICE(mapping, sizeof(mapping)));
        }
    }
    der_end(policies);
    der_end(mappings);

    g_autoptr(GBytes) listed = der_finish(policies);
    g_autoptr(GBytes) mapped = der_finish(mappings);

    for (int i = 0; i < 10; i++)
        ca = CA("Sub", .issuer = ca,
                .extensions = {{OID_POLICIES, false, slice_of_bytes(listed)},
                               {OID_POLICY_MAPPINGS, true, slice_of_bytes(mapped)}});
    expect(LEAF(ca, WITH(OID_POLICIES, "3005 3003 06010f")), PATH_VALID, NULL);
    expect(LEAF(ca, WITH(OID_POLICIES, "3005 3003 060110")), PATH_POLICY, BOB);
}

static bool fetch_issuers(void *context, const char *url, GPtrArray *certs,
                          G_GNUC_UNUSED GError **error)
{
    ck_assert_ptr_eq(context, pool);
    ck_assert_str_eq(url, "x:y");
    cert_list_add(certs, ((Identity *)identities->pdata[1])->cert);
    return true;
}

TEST(a_missing_issuer_can_be_fetched)
{
    const Identity *ca = CA("Sub", .issuer = ROOT());
    const Identity *bob =
        LEAF(ca, WITH(OID_AUTHORITY_INFO, "3011 300f 06082b06010505073002 8603783a79"));
    PathSource source = path_pool_source(pool);
    g_autoptr(PathResult) fetched = NULL;

    g_ptr_array_set_size(pool->certs, 0);
    expect(bob, PATH_NO_ANCHOR, "issued by Sub, which is not trusted");
    source.fetch_issuers = fetch_issuers;
    ASSERT_OK((fetched = path_validate(&query, &source, &pool->options, &error)));
    ck_assert_int_eq(fetched->fault, PATH_VALID);
}
