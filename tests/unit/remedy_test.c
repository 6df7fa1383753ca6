/* The remedy that each fault of a path gets in the gateway. Nothing is fetched. */
#include "pki/trust/root_module.h"
#include "pki/trust/trust.h"
#include "store/anchors.h"
#include "store/crls.h"
#include "tests/unit/pki_status.h"
#include "tests/unit/stores.h"
#include "tests/unit/test.h"

#define BOB "bob@partner.example"

/* The GeneralName "http://a" or "ldap://a" within each extension. */
#define CA_ISSUERS "3016 3014 0608 2b06010505073002 8608 687474703a2f2f61"
#define HTTP_CRL   "3010 300e a00c a00a 8608 687474703a2f2f61"
#define LDAP_CRL   "3010 300e a00c a00a 8608 6c6461703a2f2f61"

typedef enum {
    TRUSTED,
    UNTRUSTED,
    SELF_SIGNED,
    OTHER_DOMAIN,
    FORGED,
    FUTURE,
    EXPIRED,
    EXPIRED_CA,
    SHA_1,
    NAMELESS,
    REVOKED,
    BLOCKED,
    MESH,
} Setup;

/* The extension is the root's for a constraint, and otherwise Bob's. */
static const struct {
    PathFault fault;
    Setup setup;
    const char *ending; /* of the reason; NULL if it must name no remedy */
    const char *oid;
    const char *value;
    bool in_root;
} rows[] = {
    /* clang-format off */
    {PATH_NO_ANCHOR, UNTRUSTED, "(see sealwax trust add or system_trust)", NULL, NULL, false},
    {PATH_NO_ANCHOR, UNTRUSTED, "(it has a caIssuers URL, see fetch and fetch_issuers or sealwax trust add or system_trust)",
     "1.3.6.1.5.5.7.1.1", CA_ISSUERS, false},
    {PATH_NO_ANCHOR, SELF_SIGNED, "(see sealwax trust pin)", NULL, NULL, false},
    {PATH_BAD_SIGNATURE, FORGED, NULL, OID_AUTHORITY_KEY_ID, "", false},
    {PATH_NOT_YET_VALID, FUTURE, NULL, NULL, NULL, false},
    {PATH_EXPIRED, EXPIRED, NULL, NULL, NULL, false},
    {PATH_EXPIRED, EXPIRED_CA, "(see sealwax trust add for a renewed one)", NULL, NULL, false},
    {PATH_NOT_CA, TRUSTED, NULL, OID_KEY_USAGE, "0302 0780", true},
    {PATH_TOO_LONG, TRUSTED, NULL, OID_BASIC_CONSTRAINTS, "3006 0101ff 020100", true},
    {PATH_WRONG_PURPOSE, TRUSTED, NULL, OID_EXT_KEY_USAGE, "300a 0608 2b06010505070301", false},
    {PATH_NAME_CONSTRAINT, TRUSTED, NULL, OID_NAME_CONSTRAINTS, "3007 a005 3003 810178", true},
    {PATH_NAME_CONSTRAINT, OTHER_DOMAIN, "(see sealwax trust add --domain)", NULL, NULL, false},
    {PATH_POLICY, TRUSTED, NULL, OID_POLICY_CONSTRAINTS, "3003 800100", true},
    {PATH_CRITICAL_EXTENSION, TRUSTED, NULL, "1.2.3", "0500", false},
    {PATH_WEAK, SHA_1, "which needs legacy_algorithms", NULL, NULL, false},
    {PATH_UNSUPPORTED, NAMELESS, NULL, NULL, NULL, false},
    {PATH_REVOKED, REVOKED, NULL, NULL, NULL, false},
    {PATH_REVOCATION_UNKNOWN, TRUSTED, "(see sealwax crl import or the setting revocation)", NULL, NULL, false},
    {PATH_REVOCATION_UNKNOWN, TRUSTED, "(see fetch or sealwax crl import or the setting revocation)",
     "2.5.29.31", HTTP_CRL, false},
    {PATH_REVOCATION_UNKNOWN, TRUSTED, "(its CRL is only at an unsupported ldap: URL, see sealwax crl import or the setting revocation)",
     "2.5.29.31", LDAP_CRL, false},
    {PATH_BLOCKED, BLOCKED, "(see sealwax trust remove FINGERPRINT)", NULL, NULL, false},
    {PATH_WORK_LIMIT, MESH, NULL, NULL, NULL, false},
    /* clang-format on */
};

static PathResult *validate(Store *store, TrustOptions options, const Cert *cert,
                            const GPtrArray *certs)
{
    g_autoptr(Trust) trust = trust_new(store, &options, NULL);
    g_autoptr(Address) address = address_parse(BOB, NULL);
    PathQuery query = {.cert = cert,
                       .purpose = PURPOSE_SIGN_MAIL,
                       .address = address,
                       .certs = certs,
                       .now = timestamp_now()};
    PathResult *result;

    ASSERT_OK((result = trust_validator(trust).judge(trust, &query, &error)) != NULL);
    return result;
}

static Identity *issue(TestCert wanted, int row, bool is_root)
{
    g_autofree char *hex = g_strdelimit(g_strdup(rows[row].value ? rows[row].value : ""), " ", ':');
    g_autoptr(GBytes) value = bytes_from_hex(hex, NULL);

    if (rows[row].oid != NULL && rows[row].in_root == is_root)
        wanted.extensions[0] = (TestExtension){rows[row].oid, true, slice_of_bytes(value)};
    return test_issue(&wanted);
}

static Identity *issue_bob(int row, const Identity *ca)
{
    Setup setup = rows[row].setup;
    g_autoptr(Identity) namesake = test_ca("CN=CA", NULL);

    return issue((TestCert){.subject = setup == NAMELESS ? "" : NULL,
                            .address = setup == NAMELESS ? NULL : BOB,
                            .issuer = setup == SELF_SIGNED ? NULL
                                : setup == FORGED          ? namesake
                                                           : ca,
                            .sha1 = setup == SHA_1,
                            .not_before = setup == FUTURE ? timestamp_now() + SECONDS_PER_DAY : 0,
                            .not_after = setup == EXPIRED ? timestamp_now() - 60 : 0},
                 row, false);
}

/* CAs of one name that all certify each other, and the CA's key. */
static void add_mesh(const Identity *ca, GPtrArray *certs)
{
    g_autoptr(GPtrArray) mesh = g_ptr_array_new_with_free_func((GDestroyNotify)identity_unref);

    g_ptr_array_add(mesh, identity_ref(ca));
    while (mesh->len < 8)
        g_ptr_array_add(mesh, test_ca("CN=CA", NULL));
    for (size_t i = 0; i < (size_t)mesh->len * mesh->len; i++) {
        const Identity *subject = mesh->pdata[i / mesh->len];
        g_autoptr(Identity) cross = test_issue(&(TestCert){.subject = "CN=CA",
                                                           .ca = true,
                                                           .key = subject->key,
                                                           .issuer = mesh->pdata[i % mesh->len]});

        cert_list_add(certs, cross->cert);
    }
}

static void add_crl(Store *store, const Identity *signer, const Cert *revoked)
{
    g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = signer, .cert = revoked});

    ASSERT_OK(crls_add(store, (NewCrl){crl, signer->cert, NULL, false}, NULL, &error));
}

static void expect_ending(const char *reason, const char *ending, const Cert *block)
{
    g_autoptr(GString) expected = g_string_new(ending);
    g_autofree char *fingerprint = g_strndup(cert_fingerprint(block), 16);

    g_string_replace(expected, "FINGERPRINT", fingerprint, 1);
    ck_assert_msg(ending != NULL ? g_str_has_suffix(reason, expected->str)
                                 : strstr(reason, "see ") == NULL,
                  "%s", reason);
    ck_assert_ptr_null(strpbrk(expected->str, "=;"));
}

TEST_EACH(a_reason_names_its_remedy, rows)
{
    static const char *const elsewhere[] = {"elsewhere.example", NULL};
    Setup setup = rows[row].setup;
    g_auto(TestStore) test = test_store();
    g_autoptr(Identity) root =
        issue((TestCert){.subject = "CN=Root",
                         .ca = true,
                         .not_after = setup == EXPIRED_CA ? timestamp_now() - 60 : 0},
              row, true);
    g_autoptr(Identity) ca = test_ca("CN=CA", root);
    g_autoptr(Identity) twin =
        test_issue(&(TestCert){.subject = "CN=CA", .ca = true, .key = ca->key});
    g_autoptr(Identity) bob = issue_bob(row, ca);
    g_autoptr(GPtrArray) certs = cert_list_new();

    if (setup != UNTRUSTED)
        cert_list_add(certs, ca->cert);
    if (setup == MESH)
        add_mesh(ca, certs);
    else
        ASSERT_OK(anchors_add(test.store, root->cert, TRUST_ANCHOR,
                              setup == OTHER_DOMAIN ? elsewhere : NULL, ORIGIN_IMPORTED, &error));
    if (setup == BLOCKED)
        ASSERT_OK(anchors_add(test.store, twin->cert, TRUST_BLOCK, NULL, ORIGIN_IMPORTED, &error));
    if (setup == REVOKED)
        add_crl(test.store, ca, bob->cert);

    g_autoptr(PathResult) result =
        validate(test.store, (TrustOptions){.revocation = REVOCATION_HARD}, bob->cert, certs);

    ck_assert_msg(result->fault == rows[row].fault, "%s", result->reason);
    expect_ending(result->reason, rows[row].ending, twin->cert);
}

TEST(every_fault_has_a_row)
{
    unsigned seen = 1U << PATH_VALID;

    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++)
        seen |= 1U << rows[i].fault;
    ck_assert_uint_eq(seen, (2U << PATH_WORK_LIMIT) - 1);
}

/* Nobody here has a key of the module's roots, so what such a root issued is its own certificate.
 */
TEST_ROWS(a_root_that_a_newer_list_lacks_is_called_dropped, 2)
{
    g_auto(TestStore) test = test_store();
    char name[] = "libnssckbi.so";
    g_autoptr(RootList) module = root_module_load(name, NULL);
    g_autoptr(RootList) list = root_list_new();
    g_autoptr(Identity) root = test_ca("CN=Root", NULL);
    const SystemRoot *dropped = module->roots->pdata[0];

    list->source = g_strdup("test");
    list->newest = module->newest - row;
    root_list_add(list, root->cert, TIMESTAMP_NEVER);
    ASSERT_OK(root_list_write(test.store, list, &error));

    g_autoptr(PathResult) result =
        validate(test.store, (TrustOptions){.system_roots = true, .system_module = name},
                 dropped->cert, NULL);

    ck_assert_int_eq(strstr(result->reason, "(Mozilla has dropped ") != NULL, row == 0);
}
