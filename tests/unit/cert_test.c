/* Reading certificates. */
#include "smime/x509/cert_fields.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

static const struct {
    const char *key;
    bool signs;
    bool encrypts;
} kinds[] = {
    {"rsa-2048", true, true}, {"p-256", true, true},    {"p-384", true, true},
    {"p-521", true, true},    {"ed25519", true, false}, {"x25519", false, true},
};

TEST_EACH(the_kind_of_key_limits_the_purpose, kinds)
{
    g_autoptr(Identity) alice = test_identity(kinds[row].key, "alice@example.com");
    const Cert *cert = alice->cert;

    ck_assert_str_eq(public_key_name(cert_public_key(cert, NULL)), kinds[row].key);
    ck_assert_str_eq(address_text(cert_addresses(cert)->pdata[0]), "alice@example.com");
    ck_assert(cert_allows(cert, PURPOSE_SIGN_MAIL) == kinds[row].signs);
    ck_assert(cert_allows(cert, PURPOSE_ENCRYPT_MAIL) == kinds[row].encrypts);
    ck_assert(cert_is_issued_by(cert, cert) == kinds[row].signs);
}

static const struct {
    const char *oid;
    const char *value;
    bool signs;
    bool encrypts;
} usages[] = {
    {OID_KEY_USAGE, "0302 0780", true, false},
    {OID_KEY_USAGE, "0302 0640", true, false},
    {OID_KEY_USAGE, "0302 0308", false, true},
    {OID_KEY_USAGE, "0302 0520", false, false}, /* an EC key cannot encipher keys */
    {OID_EXT_KEY_USAGE, "300a 0608 2b06010505070304", true, true},
    {OID_EXT_KEY_USAGE, "3006 0604 551d2500", true, true},
    {OID_EXT_KEY_USAGE, "300a 0608 2b06010505070301", false, false},
    {OID_EXT_KEY_USAGE, "3000", false, false},
};

TEST_EACH(usage_limits_the_purpose, usages)
{
    g_autoptr(Identity) made = test_issue(
        &(TestCert){.extensions = {{usages[row].oid, true, test_hex(usages[row].value)}}});

    ck_assert(cert_allows(made->cert, PURPOSE_SIGN_MAIL) == usages[row].signs);
    ck_assert(cert_allows(made->cert, PURPOSE_ENCRYPT_MAIL) == usages[row].encrypts);
}

TEST(addresses_come_from_all_three_forms_and_once_each)
{
    g_autoptr(Identity) both = test_issue(
        &(TestCert){.subject = "EMAIL=old@example.com", .address = "zoë@bücher.example"});
    g_autoptr(Identity) twice =
        test_issue(&(TestCert){.subject = "EMAIL=Bob@Example.com", .address = "bob@example.com"});
    const GPtrArray *addresses = cert_addresses(both->cert);

    ck_assert_uint_eq(addresses->len, 2);
    ck_assert_str_eq(address_text(addresses->pdata[0]), "zoë@xn--bcher-kva.example");
    ck_assert_str_eq(address_text(addresses->pdata[1]), "old@example.com");
    ck_assert_uint_eq(cert_addresses(twice->cert)->len, 1);
}

TEST(an_address_with_a_nul_is_none)
{
    g_autoptr(Identity) made = test_issue(&(TestCert){
        .extensions = {{OID_SUBJECT_ALT_NAME, false, SLICE_LITERAL("\x30\x08\x81\x06x@y\0.z")}}});

    ck_assert_uint_eq(cert_addresses(made->cert)->len, 0);
}

static const char *const mailboxes[] = {"bob@example.com", "zoë@xn--bcher-kva.example"};

TEST_EACH(we_write_addresses_as_gnutls_does, mailboxes)
{
    g_autoptr(Identity) made = test_identity("p-256", mailboxes[row]);
    g_autoptr(DerWriter) out = der_new();
    Extension extension;

    der_begin(out, BER_SEQUENCE);
    general_name_write_address(out, cert_addresses(made->cert)->pdata[0]);
    der_end(out);

    g_autoptr(GBytes) ours = der_finish(out);

    ck_assert(cert_find_extension(made->cert, OID_SUBJECT_ALT_NAME, &extension));
    ASSERT_SLICE(slice_of_bytes(ours), extension.value);
}

TEST(urls_are_visible_ascii)
{
    Slice points = SLICE_LITERAL("\x30\x1e\x30\x1c\xa0\x1a\xa0\x18"
                                 "\x86\x0ahttp://x\r\n"
                                 "\x86\x0ahttp://x y");
    g_autoptr(Identity) made =
        test_issue(&(TestCert){.extensions = {{OID_CRL_POINTS, false, points}}});

    ck_assert_uint_eq(made->cert->crl_urls->len, 1);
    ck_assert_str_eq(made->cert->crl_urls->pdata[0], "http://x%20y");
}

TEST(a_repeated_extension_is_refused)
{
    g_autoptr(Identity) made =
        test_issue(&(TestCert){.extensions = {{"2.5.29.99", false, test_hex("3003 0101ff")}}});
    Slice der = cert_der(made->cert);
    g_autofree uint8_t *copy = g_memdup2(der.data, der.len);
    size_t at;

    ck_assert(slice_find(der, test_hex("0603 551d63"), &at));
    copy[at + 4] = 19;
    ASSERT_FAILS(cert_parse(SLICE(copy, der.len), &error), ERROR_MALFORMED,
                 "basicConstraints appears twice");
}

TEST(no_changed_bit_goes_unnoticed)
{
    g_autoptr(Identity) made = test_identity("ed25519", "alice@example.com");
    Slice der = cert_der(made->cert);
    g_autofree uint8_t *copy = g_memdup2(der.data, der.len);

    for (size_t i = 0; i < der.len; i++) {
        copy[i] ^= (uint8_t)(1 << i % 8);

        g_autoptr(Cert) changed = cert_parse(SLICE(copy, der.len), NULL);

        ck_assert_msg(changed == NULL || !cert_is_issued_by(changed, made->cert), "byte %zu", i);
        copy[i] = der.data[i];
        ck_assert_ptr_null(cert_parse(slice_head(der, i), NULL));
    }
}
