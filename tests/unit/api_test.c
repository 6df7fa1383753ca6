/* The failures of sealwax.h. tests/install/test_library.py checks its output against OpenSSL. */
#include "smime/base/base64.h"
#include "smime/base/spool.h"
#include "smime/content/limits.h"
#include "smime/import/pkcs12.h"
#include "smime/mime/wrap.h"
#include "smime/sealwax.h"
#include "tests/unit/mail.h"
#include "tests/unit/pki_status.h"
#include "tests/unit/test.h"

#define ALICE   "alice@example.com"
#define FROM    "From: " ALICE "\r\n"
#define CONTENT "Content-Type: text/plain\r\n\r\nPay 100 to Carol.\r\n"
#define MESSAGE FROM CONTENT
#define THREADS 4

/* The two arguments for some bytes. */
#define TEXT(string)   (string), strlen(string)
#define BYTES(slice)   (slice).data, (slice).len
#define BUFFER(buffer) sealwax_buffer_data(buffer), sealwax_buffer_size(buffer)

/* The call in `ok` takes `&error`, which this declares. */
#define ASSERT_API_FAILS(ok, code, words)                      \
    do {                                                       \
        SealwaxError *error = NULL;                            \
        bool passed_ = (ok);                                   \
        expect_failure(passed_, error, code, words, __LINE__); \
    } while (0)

#define ASSERT_USAGE(ok, words) ASSERT_API_FAILS(ok, SEALWAX_ERROR_USAGE, words)

G_DEFINE_AUTOPTR_CLEANUP_FUNC(SealwaxBuffer, sealwax_buffer_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SealwaxCertList, sealwax_cert_list_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SealwaxIdentity, sealwax_identity_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SealwaxTrust, sealwax_trust_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(SealwaxVerification, sealwax_verification_free)

static void expect_failure(bool ok, SealwaxError *error, SealwaxErrorCode code, const char *words,
                           int line)
{
    ck_assert_msg(!ok && sealwax_error_code(error) == code
                      && strstr(sealwax_error_message(error), words) != NULL,
                  "line %d: wanted code %d with \"%s\", got %d: %s", line, code, words,
                  sealwax_error_code(error), sealwax_error_message(error));
    sealwax_error_free(error);
}

/* The DER of one or two certificates, each with its key. */
static GByteArray *export_der(const Identity *first, const Identity *second)
{
    const Identity *identities[] = {first, second, NULL};
    GByteArray *der = g_byte_array_new();

    for (const Identity **each = identities; *each != NULL; each++) {
        Slice key = private_key_pkcs8((*each)->key);
        Slice cert = cert_der((*each)->cert);

        g_byte_array_append(der, key.data, (guint)key.len);
        g_byte_array_append(der, cert.data, (guint)cert.len);
    }
    return der;
}

/* One user, as the engine and as the API hold them. */
typedef struct {
    Identity *ca, *own;
    SealwaxIdentity *identity;
    SealwaxCertList *list;
    SealwaxTrust *trust;
} User;

static User user_new(TestCert wanted)
{
    User user = {.ca = test_ca("CN=Root", NULL)};

    wanted.issuer = user.ca;
    wanted.address = ALICE;
    user.own = test_issue(&wanted);

    g_autoptr(GByteArray) der = export_der(user.own, NULL);

    user.identity = sealwax_identity_new(der->data, der->len, NULL, NULL);
    user.list = sealwax_cert_list_new();
    user.trust = sealwax_trust_new();
    ck_assert_ptr_nonnull(user.identity);
    ck_assert(sealwax_cert_list_add(user.list, der->data, der->len, NULL));
    ck_assert(sealwax_trust_add_anchors(user.trust, BYTES(cert_der(user.ca->cert)), NULL));
    return user;
}

static void user_clear(User *user)
{
    identity_unref(user->ca);
    identity_unref(user->own);
    sealwax_identity_free(user->identity);
    sealwax_cert_list_free(user->list);
    sealwax_trust_free(user->trust);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(User, user_clear)

TEST(accessors_accept_null)
{
    ck_assert_int_eq(sealwax_error_code(NULL), SEALWAX_ERROR_NONE);
    ck_assert_str_eq(sealwax_error_message(NULL), "");
    ck_assert_str_eq(sealwax_buffer_data(NULL), "");
    ck_assert_uint_eq(sealwax_buffer_size(NULL), 0);
    ck_assert_int_eq(sealwax_verification_result(NULL), SEALWAX_RESULT_PERMERROR);
    ck_assert_str_eq(sealwax_verification_reason(NULL), "");
    ck_assert_ptr_null(sealwax_verification_address(NULL));
    ck_assert_ptr_null(sealwax_verification_cert(NULL));
    ck_assert_ptr_null(sealwax_verification_content(NULL));
    ck_assert_str_eq(sealwax_result_name(SEALWAX_RESULT_TEMPERROR), "temperror");
    ck_assert_str_eq(sealwax_result_name((SealwaxResult)7), "unknown");
    sealwax_error_free(NULL);
    sealwax_buffer_free(NULL);
    sealwax_identity_free(NULL);
    sealwax_cert_list_free(NULL);
    sealwax_trust_free(NULL);
    sealwax_verification_free(NULL);
}

TEST(missing_objects_are_usage_errors)
{
    g_autoptr(SealwaxCertList) empty = sealwax_cert_list_new();

    ASSERT_USAGE(sealwax_cert_list_add(NULL, TEXT("x"), &error), "list");
    ASSERT_USAGE(sealwax_trust_add_anchors(NULL, TEXT("x"), &error), "trust");
    ASSERT_USAGE(sealwax_trust_add_intermediates(NULL, TEXT("x"), &error), "trust");
    ASSERT_USAGE(sealwax_trust_add_crls(NULL, TEXT("x"), &error), "trust");
    ASSERT_USAGE(sealwax_sign(NULL, TEXT(MESSAGE), 0, &error), "signer");
    ASSERT_USAGE(sealwax_verify(NULL, TEXT(MESSAGE), 0, &error), "trust");
    ASSERT_USAGE(sealwax_encrypt(NULL, NULL, TEXT(MESSAGE), 0, &error), "recipients");
    ASSERT_USAGE(sealwax_encrypt(empty, NULL, TEXT(MESSAGE), 0, &error), "empty");
    ASSERT_USAGE(sealwax_decrypt(NULL, TEXT(MESSAGE), 0, &error), "recipient");
    ck_assert_ptr_null(sealwax_sign(NULL, NULL, 0, 0, NULL));
}

static const struct {
    const char *data;
    size_t size;
    const char *words;
} bad_bytes[] = {
    {NULL, 0, "NULL"}, {NULL, 9, "NULL"}, {"", 0, "empty"}, {"", SIZE_MAX, "negative"}};

TEST_EACH(bad_bytes_are_usage_errors, bad_bytes)
{
    g_auto(User) user = user_new((TestCert){0});
    const char *data = bad_bytes[row].data, *words = bad_bytes[row].words;
    size_t size = bad_bytes[row].size;

    ASSERT_USAGE(sealwax_identity_new(data, size, NULL, &error), words);
    ASSERT_USAGE(sealwax_cert_list_add(user.list, data, size, &error), words);
    ASSERT_USAGE(sealwax_trust_add_anchors(user.trust, data, size, &error), words);
    ASSERT_USAGE(sealwax_trust_add_intermediates(user.trust, data, size, &error), words);
    ASSERT_USAGE(sealwax_trust_add_crls(user.trust, data, size, &error), words);
    ASSERT_USAGE(sealwax_sign(user.identity, data, size, 0, &error), words);
    ASSERT_USAGE(sealwax_verify(user.trust, data, size, 0, &error), words);
    ASSERT_USAGE(sealwax_encrypt(user.list, NULL, data, size, 0, &error), words);
    ASSERT_USAGE(sealwax_decrypt(user.identity, data, size, 0, &error), words);
}

TEST(each_operation_takes_only_its_own_flags)
{
    g_auto(User) user = user_new((TestCert){0});

    for (unsigned flag = 1; flag != 0; flag <<= 1) {
        if ((flag & (SEALWAX_OPAQUE | SEALWAX_RSA_PSS)) == 0)
            ASSERT_USAGE(sealwax_sign(user.identity, TEXT(MESSAGE), flag, &error), "flags");
        if ((flag & (SEALWAX_LEGACY_ALGORITHMS | SEALWAX_REQUIRE_CRL)) == 0)
            ASSERT_USAGE(sealwax_verify(user.trust, TEXT(MESSAGE), flag, &error), "flags");
        if ((flag & (SEALWAX_RSA_OAEP | SEALWAX_AES_GCM | SEALWAX_REQUIRE_CRL)) == 0)
            ASSERT_USAGE(sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), flag, &error), "flags");
        if ((flag & (SEALWAX_LEGACY_ALGORITHMS | SEALWAX_REQUIRE_AEAD)) == 0)
            ASSERT_USAGE(sealwax_decrypt(user.identity, TEXT(MESSAGE), flag, &error), "flags");
    }
    ASSERT_USAGE(sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), SEALWAX_REQUIRE_CRL, &error),
                 "needs a trust store");
}

TEST(data_of_the_wrong_kind_is_refused)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(Identity) other_ca = test_ca("CN=Other", NULL);
    g_autoptr(GByteArray) cas = export_der(user.ca, other_ca);
    g_autoptr(Crl) list = test_crl(&(TestStatus){.signer = user.ca});
    Slice crl = slice_of_bytes(crl_bytes(list)), cert = cert_der(user.own->cert);
    Slice key = private_key_pkcs8(user.own->key);
    SealwaxErrorCode code = SEALWAX_ERROR_NOT_FOUND;

    ASSERT_API_FAILS(sealwax_identity_new(TEXT("hello"), NULL, &error), code, "found no");
    ASSERT_API_FAILS(sealwax_identity_new(BYTES(cert), NULL, &error), code, "no private key");
    ASSERT_API_FAILS(sealwax_identity_new(BYTES(key), NULL, &error), code, "its certificate");
    ASSERT_API_FAILS(sealwax_cert_list_add(user.list, BYTES(crl), &error), code, "certificate");
    ASSERT_API_FAILS(sealwax_cert_list_add(user.list, cas->data, cas->len, &error), code, "CA");
    ASSERT_API_FAILS(sealwax_trust_add_anchors(user.trust, BYTES(crl), &error), code, "");
    ASSERT_API_FAILS(sealwax_trust_add_intermediates(user.trust, BYTES(key), &error), code, "");
    ASSERT_API_FAILS(sealwax_trust_add_crls(user.trust, BYTES(cert), &error), code, "no CRL");
    ASSERT_API_FAILS(sealwax_trust_add_crls(user.trust, crl.data, crl.len - 1, &error),
                     SEALWAX_ERROR_MALFORMED, "damaged");
}

TEST(a_failure_adds_nothing)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(GByteArray) der = export_der(user.ca, user.own);
    g_autoptr(SealwaxTrust) trust = sealwax_trust_new();

    ASSERT_API_FAILS(sealwax_trust_add_anchors(trust, der->data, der->len - 1, &error),
                     SEALWAX_ERROR_MALFORMED, "damaged");
    ASSERT_API_FAILS(sealwax_encrypt(user.list, trust, TEXT(MESSAGE), 0, &error),
                     SEALWAX_ERROR_CERTIFICATE, "");
}

TEST(pkcs12_needs_its_password)
{
    g_autoptr(GPtrArray) identities = identity_list_new();

    g_ptr_array_add(identities, test_identity("p-256", ALICE));

    g_autoptr(GBytes) file = pkcs12_write(identities, SLICE_LITERAL("right"), NULL);
    Slice bytes = slice_of_bytes(file);
    g_autoptr(SealwaxIdentity) identity = sealwax_identity_new(BYTES(bytes), "right", NULL);

    ck_assert_ptr_nonnull(identity);
    ASSERT_API_FAILS(sealwax_identity_new(BYTES(bytes), NULL, &error), SEALWAX_ERROR_PASSWORD, "");
    ASSERT_API_FAILS(sealwax_identity_new(BYTES(bytes), "\xff", &error), SEALWAX_ERROR_PASSWORD,
                     "");
}

#define DER(literal)                                    \
    {                                                   \
        (const uint8_t *)(literal), sizeof(literal) - 1 \
    }

static const struct {
    TestCert cert;
    const char *words;
} unusable[] = {
    {{.not_before = 1000000000, .not_after = 1100000000}, "valid only from 2001"},
    {{.extensions = {{OID_KEY_USAGE, true, DER("\x03\x02\x01\x02")}}}, "does not allow"},
    {{.extensions = {{"1.2.3.4", true, DER("\x05\x00")}}}, "critical extension 1.2.3.4"},
};

TEST_EACH(unusable_certificates_are_refused, unusable)
{
    g_auto(User) user = user_new(unusable[row].cert);

    ASSERT_API_FAILS(sealwax_sign(user.identity, TEXT(MESSAGE), 0, &error),
                     SEALWAX_ERROR_CERTIFICATE, unusable[row].words);
    ASSERT_API_FAILS(sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), 0, &error),
                     SEALWAX_ERROR_CERTIFICATE, unusable[row].words);
}

TEST(a_trust_store_checks_revocation_of_recipients)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = user.ca, .cert = user.own->cert});

    ASSERT_API_FAILS(
        sealwax_encrypt(user.list, user.trust, TEXT(MESSAGE), SEALWAX_REQUIRE_CRL, &error),
        SEALWAX_ERROR_CERTIFICATE, "");
    ck_assert(sealwax_trust_add_crls(user.trust, BYTES(slice_of_bytes(crl_bytes(crl))), NULL));
    ASSERT_API_FAILS(sealwax_encrypt(user.list, user.trust, TEXT(MESSAGE), 0, &error),
                     SEALWAX_ERROR_CERTIFICATE, "revoked");
}

TEST(separate_keys_sign_and_decrypt)
{
    g_auto(User) user = user_new((TestCert){.key_name = "x25519"});
    g_autoptr(Identity) signing =
        test_issue(&(TestCert){.address = ALICE, .key_name = "ed25519", .issuer = user.ca});
    g_autoptr(GByteArray) der = export_der(user.own, signing);
    g_autoptr(SealwaxIdentity) both = sealwax_identity_new(der->data, der->len, NULL, NULL);
    g_autoptr(SealwaxBuffer) signed_text = sealwax_sign(both, TEXT(MESSAGE), 0, NULL);
    g_autoptr(SealwaxCertList) list = sealwax_cert_list_new();

    /* The signature brings both certificates, of which only one is a recipient. */
    ck_assert(sealwax_cert_list_add(list, BUFFER(signed_text), NULL));

    g_autoptr(SealwaxBuffer) encrypted =
        sealwax_encrypt(list, user.trust, BUFFER(signed_text), 0, NULL);
    g_autoptr(SealwaxBuffer) decrypted = sealwax_decrypt(both, BUFFER(encrypted), 0, NULL);
    g_autoptr(SealwaxVerification) result = sealwax_verify(user.trust, BUFFER(decrypted), 0, NULL);
    const SealwaxBuffer *cert = sealwax_verification_cert(result);

    ck_assert_str_eq(sealwax_verification_address(result), ALICE);
    ASSERT_SLICE(SLICE(sealwax_buffer_data(cert), sealwax_buffer_size(cert)),
                 cert_der(signing->cert));
}

TEST(a_verification_outlives_its_arguments)
{
    User user = user_new((TestCert){0});
    SealwaxBuffer *message = sealwax_sign(user.identity, TEXT(MESSAGE), 0, NULL);
    g_autoptr(SealwaxTrust) nobody = sealwax_trust_new();
    g_autoptr(SealwaxVerification) passed = sealwax_verify(user.trust, BUFFER(message), 0, NULL);
    g_autoptr(SealwaxVerification) untrusted = sealwax_verify(nobody, BUFFER(message), 0, NULL);

    sealwax_buffer_free(message);
    user_clear(&user);
    ck_assert_int_eq(sealwax_verification_result(passed), SEALWAX_RESULT_PASS);
    ck_assert_str_eq(sealwax_buffer_data(sealwax_verification_content(passed)),
                     FROM "MIME-Version: 1.0\r\n" CONTENT);
    ck_assert_int_eq(sealwax_verification_result(untrusted), SEALWAX_RESULT_POLICY);
    ck_assert_ptr_nonnull(sealwax_verification_cert(untrusted));
    ck_assert_ptr_null(sealwax_verification_address(untrusted));
    ck_assert_ptr_null(sealwax_verification_content(untrusted));
}

TEST(efail_an_encrypted_part_is_not_decrypted)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(SealwaxBuffer) part = sealwax_encrypt(user.list, NULL, TEXT(CONTENT), 0, NULL);
    g_autofree char *message = g_strconcat(
        FROM "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n" CONTENT "--b\r\n",
        sealwax_buffer_data(part), "\r\n--b--\r\n", NULL);

    ASSERT_API_FAILS(sealwax_decrypt(user.identity, TEXT(message), 0, &error),
                     SEALWAX_ERROR_NOT_ENCRYPTED, "as a whole");
    ASSERT_API_FAILS(sealwax_decrypt(user.identity, TEXT(MESSAGE), 0, &error),
                     SEALWAX_ERROR_NOT_ENCRYPTED, "as a whole");
}

static void expect_decryption_failure(const User *user, const char *message, unsigned flags)
{
    g_autoptr(GError) usual = NULL;
    SealwaxError *error = NULL;

    cipher_fail(&usual);
    ck_assert_ptr_null(sealwax_decrypt(user->identity, TEXT(message), flags, &error));
    ck_assert_int_eq(sealwax_error_code(error), SEALWAX_ERROR_DECRYPT);
    ck_assert_str_eq(sealwax_error_message(error), usual->message);
    sealwax_error_free(error);
}

/* Flips a bit of the CMS object. A negative offset counts from the end. */
static char *flip_bit(const SealwaxBuffer *message, ptrdiff_t offset)
{
    g_autoptr(Entity) entity = test_entity(sealwax_buffer_data(message));
    g_autoptr(GByteArray) der =
        g_bytes_unref_to_array(base64_decode(body_piece(entity->body, 0), NULL));

    der->data[offset < 0 ? der->len + offset : offset] ^= 0x40;

    g_autofree char *text = g_base64_encode(der->data, der->len);

    body_unref(entity->body);
    entity->body = body_new();
    body_add_copy(entity->body, slice_of_string(text));
    return test_entity_text(entity);
}

/* The engine encrypts anything, which sealwax_encrypt() would first prepare or refuse. */
static char *encrypt_raw(const User *user, const Entity *content)
{
    CmsEncryptOptions options = {.recipients = &(CmsRecipient){.cert = user->own->cert},
                                 .recipient_count = 1,
                                 .cipher = cipher_by_name("aes-128-cbc")};
    g_autoptr(Entity) encrypted = mime_encrypt(content, &options, NULL);

    return test_entity_text(encrypted);
}

static Entity *compress_past_limit(void)
{
    Entity *entity = test_entity(CONTENT);

    for (int i = 0; i <= CMS_LAYERS_MAX; i++) {
        g_autoptr(Entity) inner = entity;

        entity = mime_compress(inner, NULL);
    }
    return entity;
}

TEST(all_decryption_failures_look_alike)
{
    g_auto(User) user = user_new((TestCert){.key_name = "rsa-2048"});
    g_auto(User) other = user_new((TestCert){0});
    g_autoptr(SealwaxBuffer) cbc = sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), 0, NULL);
    g_autoptr(SealwaxBuffer) gcm =
        sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), SEALWAX_AES_GCM, NULL);
    g_autoptr(SealwaxBuffer) nested = sealwax_encrypt(other.list, NULL, BUFFER(cbc), 0, NULL);
    g_autoptr(SealwaxBuffer) intact =
        sealwax_decrypt(user.identity, BUFFER(gcm), SEALWAX_REQUIRE_AEAD, NULL);
    g_autoptr(Entity) noise = test_entity("\x01\x02\x03\xff");
    g_autoptr(Entity) deep = compress_past_limit();
    char *damaged[] = {
        flip_bit(gcm, 200), /* the encrypted key, and so the RSA padding */
        flip_bit(cbc, -17), /* the CBC padding */
        flip_bit(gcm, -1),  /* the tag */
        flip_bit(cbc, 0),   /* the ASN.1 */
        encrypt_raw(&user, noise), encrypt_raw(&user, deep),
    };

    ck_assert_ptr_nonnull(intact);
    for (size_t i = 0; i < G_N_ELEMENTS(damaged); i++) {
        expect_decryption_failure(&user, damaged[i], 0);
        g_free(damaged[i]);
    }
    expect_decryption_failure(&user, sealwax_buffer_data(cbc), SEALWAX_REQUIRE_AEAD);
    expect_decryption_failure(&other, sealwax_buffer_data(cbc), 0);
    expect_decryption_failure(&other, sealwax_buffer_data(nested), 0);
}

TEST(limits_are_reported)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(GString) header = g_string_new(NULL);
    g_autoptr(Entity) layers = compress_past_limit();
    g_autofree char *deep = test_entity_text(layers);
    SealwaxErrorCode code = SEALWAX_ERROR_LIMIT;

    for (int i = 0; i <= HEADER_FIELDS_MAX; i++)
        g_string_append(header, "X: y\r\n");
    ASSERT_API_FAILS(sealwax_sign(user.identity, TEXT(header->str), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_verify(user.trust, TEXT(header->str), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_encrypt(user.list, NULL, TEXT(header->str), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_decrypt(user.identity, TEXT(header->str), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_decrypt(user.identity, TEXT(deep), 0, &error), code, "layers");
}

TEST(a_local_failure_is_not_blamed_on_the_message)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autofree char *filler = g_strnfill((size_t)2 * 1024 * 1024, 'x');
    g_autofree char *large = g_strconcat(MESSAGE, filler, NULL);
    g_autofree char *missing = g_build_filename(test_directory(), "missing", NULL);
    g_autoptr(SealwaxBuffer) opaque =
        sealwax_sign(user.identity, TEXT(large), SEALWAX_OPAQUE, NULL);
    g_autoptr(SealwaxBuffer) encrypted = sealwax_encrypt(user.list, NULL, TEXT(large), 0, NULL);
    SealwaxErrorCode code = SEALWAX_ERROR_SYSTEM;

    spool_set_directory(missing);
    ASSERT_API_FAILS(sealwax_sign(user.identity, TEXT(large), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_verify(user.trust, BUFFER(opaque), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_encrypt(user.list, NULL, TEXT(large), 0, &error), code, "");
    ASSERT_API_FAILS(sealwax_decrypt(user.identity, BUFFER(encrypted), 0, &error), code, "");
    spool_set_directory(test_directory());
}

/* Each prefix is a block of its exact size, so that ASan sees a read past its end. */
TEST(a_truncated_message_gives_a_result_or_an_error)
{
    g_auto(User) user = user_new((TestCert){0});
    g_autoptr(SealwaxBuffer) signed_text = sealwax_sign(user.identity, TEXT(MESSAGE), 0, NULL);
    g_autoptr(SealwaxBuffer) encrypted = sealwax_encrypt(user.list, NULL, TEXT(MESSAGE), 0, NULL);
    const SealwaxBuffer *messages[] = {signed_text, encrypted};

    for (size_t i = 0; i < G_N_ELEMENTS(messages); i++)
        for (size_t size = 1; size < sealwax_buffer_size(messages[i]); size += 7) {
            g_autofree char *cut = g_memdup2(sealwax_buffer_data(messages[i]), size);
            SealwaxError *error = NULL;
            g_autoptr(SealwaxBuffer) decrypted =
                sealwax_decrypt(user.identity, cut, size, 0, &error);
            g_autoptr(SealwaxBuffer) again = sealwax_sign(user.identity, cut, size, 0, NULL);
            g_autoptr(SealwaxVerification) result = sealwax_verify(user.trust, cut, size, 0, NULL);

            ck_assert((decrypted == NULL) == (error != NULL));
            ck_assert(again != NULL && result != NULL);
            sealwax_error_free(error);
        }
}

/* Gives the user back if every round passed. */
static void *use_shared_objects(void *pointer)
{
    const User *user = pointer;

    for (int i = 0; i < 10; i++) {
        g_autoptr(SealwaxBuffer) signed_text = sealwax_sign(user->identity, TEXT(MESSAGE), 0, NULL);
        g_autoptr(SealwaxBuffer) encrypted =
            sealwax_encrypt(user->list, user->trust, BUFFER(signed_text), 0, NULL);
        g_autoptr(SealwaxBuffer) decrypted =
            sealwax_decrypt(user->identity, BUFFER(encrypted), 0, NULL);
        g_autoptr(SealwaxVerification) result =
            sealwax_verify(user->trust, BUFFER(decrypted), SEALWAX_REQUIRE_CRL, NULL);

        if (sealwax_verification_result(result) != SEALWAX_RESULT_PASS)
            return NULL;
    }
    return pointer;
}

TEST(threads_share_objects)
{
    g_auto(User) user = user_new((TestCert){.key_name = "rsa-2048"});
    g_autoptr(Crl) crl = test_crl(&(TestStatus){.signer = user.ca});
    GThread *threads[THREADS];

    ck_assert(sealwax_trust_add_crls(user.trust, BYTES(slice_of_bytes(crl_bytes(crl))), NULL));
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = g_thread_new(NULL, use_shared_objects, &user);
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_ptr_nonnull(g_thread_join(threads[i]));
}
