/* Reading key files that are cut or altered, and ordering chains. tests/cli has the formats. */
#include "smime/base/pem.h"
#include "smime/import/read.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

#define PKCS12_STEP 91 /* between the places that are changed, since each try is slow */

/* A failure must blame the input. A success must be safe to use. */
static bool survives(Slice bytes, GBytes *password)
{
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GBytes) file = slice_copy(bytes);
    g_autoptr(GError) error = NULL;
    bool ok = import_read(bundle, file, password, IMPORT_ALL, &error);
    g_autoptr(GPtrArray) identities = bundle_identities(bundle);

    ck_assert(ok ? error == NULL : error != NULL && !error_is_ours(error));
    return ok && identities->len > 0 && ((Identity *)identities->pdata[0])->cert != NULL;
}

/* Gives the number of changed files that still held an identity. */
static size_t change_everywhere(Slice file, GBytes *password, size_t step)
{
    g_autofree uint8_t *copy = g_memdup2(file.data, file.len);
    size_t accepted = 0;

    ck_assert(survives(file, password));
    for (size_t i = 0; i < file.len; i += step) {
        copy[i] ^= (uint8_t)(1U << i % 8);
        accepted += survives(SLICE(copy, file.len), password);
        accepted += survives(slice_head(file, i), password);
        copy[i] = file.data[i];
    }
    return accepted;
}

TEST_ROWS(altered_pem_and_der, 2)
{
    g_autoptr(Identity) alice = test_identity("p-256", "alice@example.com");
    g_autoptr(Body) body = body_new();
    const Slice parts[] = {private_key_pkcs8(alice->key), cert_der(alice->cert)};

    for (size_t i = 0; i < G_N_ELEMENTS(parts); i++) {
        g_autoptr(GBytes) part =
            row == 0 ? pem_encode("CERTIFICATE", parts[i]) : slice_copy(parts[i]);

        body_add_bytes(body, part);
    }

    g_autoptr(GBytes) file = body_flatten(body, NULL);

    change_everywhere(slice_of_bytes(file), NULL, 1);
}

TEST(altered_pkcs12)
{
    g_autoptr(GBytes) file = test_vector("rfc9216/carlos.p12");
    g_autoptr(GBytes) password = slice_copy(SLICE_LITERAL("carlos"));

    if (file != NULL)
        ck_assert_uint_eq(change_everywhere(slice_of_bytes(file), password, PKCS12_STEP), 0);
}

TEST(authorities_that_certify_each_other_make_no_loop)
{
    g_autoptr(Identity) a = test_ca("CN=A", NULL);
    g_autoptr(Identity) b = test_ca("CN=B", a);
    g_autoptr(Identity) cross =
        test_issue(&(TestCert){.subject = "CN=A", .key = a->key, .issuer = b, .ca = true});
    g_autoptr(Identity) namesake = test_ca("CN=B", a);
    g_autoptr(Identity) leaf = test_issue(&(TestCert){.address = "a@example.com", .issuer = b});
    g_autoptr(Bundle) bundle = bundle_new();

    bundle_add_cert(bundle, namesake->cert);
    ck_assert(!bundle_has_issuer(bundle, leaf->cert));
    bundle_add_cert(bundle, cross->cert);
    bundle_add_cert(bundle, a->cert);
    bundle_add_cert(bundle, b->cert);

    g_autoptr(GPtrArray) chain = bundle_chain(bundle, leaf->cert);

    ck_assert_uint_eq(chain->len, 1);
    ck_assert(cert_equal(chain->pdata[0], b->cert));
}
