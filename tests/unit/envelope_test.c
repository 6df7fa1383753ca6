/* The content types that take a key: who can open them, and what is refused. */
#include "smime/base/secret.h"
#include "smime/cms/encrypt.h"
#include "smime/cms/envelope.h"
#include "smime/content/attributes.h"
#include "smime/content/limits.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

#define TEXT      SLICE_LITERAL("Attack at dawn, or perhaps a little later")
#define KEK       SLICE_LITERAL("0123456789abcdef")
#define ONE_ERROR "the key is wrong, or the message was altered"
#define AES_OID   "06096086480165030401"

static CmsSecret *new_password(const char *text)
{
    return cms_secret_new(SECRET_PASSWORD, slice_of_string(text), SLICE_NONE);
}

static CmsSecret *new_kek(void)
{
    return cms_secret_new(SECRET_KEY, KEK, SLICE_LITERAL("name"));
}

/* A NULL cipher makes AuthenticatedData. */
static GBytes *seal_as(const char *type, const CmsEncryptOptions *options, GError **error)
{
    g_autoptr(Body) text = body_new();

    body_add_copy(text, TEXT);

    const CipherAlg *cipher = options->cipher;
    g_autoptr(Body) structure = cipher != NULL ? cms_encrypt(type, text, options, error)
                                               : cms_authenticate(type, text, NULL, options, error);
    const char *outer = cipher != NULL ? cms_encrypt_type(cipher) : OID_AUTHENTICATED_DATA;
    g_autoptr(Body) message = structure != NULL ? cms_content_info(outer, structure) : NULL;

    return message != NULL ? body_flatten(message, error) : NULL;
}

static GBytes *try_seal(const char *cipher, const CmsRecipient *recipients, size_t count,
                        GError **error)
{
    CmsEncryptOptions options = {recipients, count, .cipher = cipher_by_name(cipher)};

    return seal_as(OID_DATA, &options, error);
}

static GBytes *seal(const char *cipher, const CmsRecipient *recipients, size_t count)
{
    GBytes *message;

    ASSERT_OK((message = try_seal(cipher, recipients, count, &error)));
    return message;
}

static CmsEnvelope *parse(GBytes *message, GError **error)
{
    g_auto(CmsContent) content = {0};

    return cms_content_read(message, &content, error) ? cms_envelope_read(&content, error) : NULL;
}

static CmsContentKey *unlock(const CmsEnvelope *envelope, const Identity *identity,
                             const CmsSecret *secret, GError **error)
{
    g_autoptr(GPtrArray) identities = identity_list_new();
    g_autoptr(GPtrArray) secrets = cms_secret_list_new();

    if (identity != NULL)
        g_ptr_array_add(identities, identity_ref(identity));
    if (secret != NULL)
        g_ptr_array_add(secrets, cms_secret_ref(secret));
    return cms_envelope_unlock(envelope, &(CmsKeys){identities, .secrets = secrets}, error);
}

/* Asserts that whatever comes out is TEXT. */
static bool opens(GBytes *message, const Identity *identity, const CmsSecret *secret,
                  GError **error)
{
    g_autoptr(CmsEnvelope) envelope = parse(message, error);
    g_autoptr(CmsContentKey) key =
        envelope != NULL ? unlock(envelope, identity, secret, error) : NULL;
    g_auto(CmsContent) inner = {0};

    if (key == NULL || !cms_envelope_open(envelope, key, &inner, error)) {
        ck_assert_ptr_null(inner.bytes);
        return false;
    }
    ASSERT_SLICE(slice_of_bytes(inner.bytes), TEXT);
    return true;
}

static size_t offset_of(GBytes *message, Slice needle)
{
    size_t offset;

    ck_assert(slice_find(slice_of_bytes(message), needle, &offset));
    return offset;
}

static GBytes *flipped(GBytes *message, size_t offset, uint8_t bits)
{
    size_t len = g_bytes_get_size(message);
    uint8_t *copy = g_memdup2(g_bytes_get_data(message, NULL), len);

    copy[offset] ^= bits;
    return g_bytes_new_take(copy, len);
}

/* Changes the last byte of the first place that reads `hex`. */
static GBytes *patched(GBytes *message, const char *hex, uint8_t value)
{
    Slice old = test_hex(hex);

    return flipped(message, offset_of(message, old) + old.len - 1, old.data[old.len - 1] ^ value);
}

static Identity *bare(const Identity *identity)
{
    return identity_new(identity->key, NULL, NULL, NULL);
}

static const char *const containers[] = {"aes-128-cbc", "aes-192-gcm", "chacha20-poly1305", "mac"};

TEST_EACH(every_reader_of_a_mixed_message_finds_the_same_key, containers)
{
    static const char *const kinds[] = {"rsa-2048", "p-256", "p-384", "p-521", "x25519"};
    g_autoptr(GPtrArray) readers = identity_list_new();
    g_autoptr(CmsSecret) password = new_password("sesame");
    g_autoptr(CmsSecret) kek = new_kek();
    CmsRecipient recipients[2 + G_N_ELEMENTS(kinds)] = {{.secret = password, .iterations = 10},
                                                        {.secret = kek}};

    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        Identity *reader = test_identity(kinds[i], "bob@partner.example");

        recipients[2 + i] = (CmsRecipient){reader->cert, .by_key_id = row % 2, .oaep = row > 1};
        g_ptr_array_add(readers, reader);
        g_ptr_array_add(readers, bare(reader));
    }

    g_autoptr(GBytes) message = seal(containers[row], recipients, G_N_ELEMENTS(recipients));
    g_autoptr(CmsEnvelope) envelope = parse(message, NULL);
    g_autoptr(CmsContentKey) first = unlock(envelope, NULL, kek, NULL);

    ASSERT_OK(opens(message, NULL, password, &error) && opens(message, NULL, kek, &error));
    ck_assert_ptr_null(cms_content_key_weakness(first));
    for (size_t i = 0; i < readers->len; i++) {
        g_autoptr(CmsContentKey) key = unlock(envelope, readers->pdata[i], NULL, NULL);

        ASSERT_OK(opens(message, readers->pdata[i], NULL, &error));
        ck_assert(cms_content_key_equal(first, key));
    }

    g_autoptr(Identity) stranger = test_identity("p-256", "eve@example.net");
    g_autoptr(CmsSecret) guess = new_password("barley");

    ASSERT_FAILS(opens(message, stranger, NULL, &error), ERROR_NO_KEY,
                 "not for any of the available keys");
    ASSERT_FAILS(opens(message, NULL, guess, &error), ERROR_NO_KEY, "password or key is wrong");
}

TEST_EACH(versions_follow_the_rfc, containers)
{
    g_autoptr(Identity) rsa = test_identity("rsa-2048", "bob@partner.example");
    g_autoptr(CmsSecret) password = new_password("sesame");
    g_autoptr(CmsSecret) kek = new_kek();
    const CmsRecipient recipients[] = {{.cert = rsa->cert},
                                       {rsa->cert, .by_key_id = true},
                                       {.secret = kek},
                                       {.secret = password, .iterations = 1}};
    static const int64_t enveloped[] = {0, 2, 2, 3};

    for (size_t i = 0; i < G_N_ELEMENTS(recipients); i++) {
        g_autoptr(GBytes) message = seal(containers[row], &recipients[i], 1);
        g_auto(CmsContent) content = {0};
        BerReader fields;
        int64_t version = -1;

        ASSERT_OK(cms_content_read(message, &content, &error)
                  && cms_structure_enter(content.bytes, &fields, &version, &error));
        ck_assert_int_eq(version, row == 0 ? enveloped[i] : 0);
    }
}

TEST(a_bad_rsa_padding_looks_like_a_wrong_key_or_a_wrong_tag)
{
    g_autoptr(Identity) bob = test_identity("rsa-2048", "bob@partner.example");

    for (int oaep = 0; oaep < 2; oaep++) {
        g_autoptr(GBytes) message =
            seal("aes-256-gcm", &(CmsRecipient){bob->cert, .oaep = oaep}, 1);
        size_t key_at = offset_of(message, test_hex("04820100"));
        g_autoptr(GBytes) bad_padding = flipped(message, key_at + 100, 1);
        g_autoptr(GBytes) bad_tag = flipped(message, g_bytes_get_size(message) - 1, 1);
        g_autoptr(CmsEnvelope) good = parse(message, NULL);
        g_autoptr(CmsEnvelope) bad = parse(bad_padding, NULL);
        g_autoptr(CmsContentKey) real = unlock(good, bob, NULL, NULL);
        g_autoptr(CmsContentKey) once = unlock(bad, bob, NULL, NULL);
        g_autoptr(CmsContentKey) twice = unlock(bad, bob, NULL, NULL);

        ck_assert(cms_content_key_equal(once, twice) && !cms_content_key_equal(once, real));
        ASSERT_FAILS(opens(bad_padding, bob, NULL, &error), ERROR_DECRYPT, ONE_ERROR);
        ASSERT_FAILS(opens(bad_tag, bob, NULL, &error), ERROR_DECRYPT, ONE_ERROR);
    }
}

/* With 15 wrong candidates, a false CBC padding turns up in about 6 messages of 100. */
TEST(a_bare_rsa_key_finds_its_own_among_many)
{
    g_autoptr(Identity) bob = test_identity("rsa-2048", "bob@partner.example");
    g_autoptr(Identity) other = test_identity("rsa-2048", "carol@partner.example");
    g_autoptr(Identity) key = bare(bob);
    CmsRecipient recipients[16];

    for (size_t i = 0; i < G_N_ELEMENTS(recipients); i++)
        recipients[i] = (CmsRecipient){.cert = i == 0 ? bob->cert : other->cert};
    for (int round = 0; round < 80; round++) {
        g_autoptr(GBytes) message = seal("aes-128-cbc", recipients, G_N_ELEMENTS(recipients));

        ASSERT_OK(opens(message, key, NULL, &error));
    }
}

static GPtrArray *one_attribute(void)
{
    GPtrArray *list = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);

    g_ptr_array_add(list, slice_copy(test_hex("300b 0603 2a0304 3104 0c02 6869")));
    return list;
}

/* Only the few bytes that mean nothing may change, such as a version; opens() checks the text. */
TEST_ROWS(a_changed_byte_never_changes_authenticated_content, 3)
{
    g_autoptr(CmsSecret) kek = new_kek();
    g_autoptr(GPtrArray) attributes = one_attribute();
    CmsEncryptOptions options = {&(CmsRecipient){.secret = kek}, 1,
                                 cipher_by_name(containers[1 + row]), .attributes = attributes};
    g_autoptr(GBytes) message = seal_as("1.2.3.4.5", &options, NULL);
    g_autoptr(CmsEnvelope) envelope = parse(message, NULL);
    size_t content_at = offset_of(message, test_hex("0604 2a030405"));

    ASSERT_OK(opens(message, NULL, kek, &error));
    offset_of(cms_envelope_attributes(envelope), slice_of_bytes(attributes->pdata[0]));
    for (size_t i = 0; i < g_bytes_get_size(message); i++) {
        for (unsigned bit = 0; bit < 8; bit++) {
            g_autoptr(GBytes) changed = flipped(message, i, (uint8_t)(1 << bit));

            ck_assert_msg(!opens(changed, NULL, kek, NULL) || i < content_at, "byte %zu", i);
        }
    }
}

static const struct {
    const char *cipher, *place;
    uint8_t value;
    ErrorCode code;
    const char *words;
} damages[] = {
    {"aes-128-gcm", "020110", 12, ERROR_MALFORMED, "16 bytes instead of 12"},
    {"aes-128-gcm", "06092a864886f70d010701", 2, ERROR_MALFORMED, "needs authenticated attributes"},
    {"aes-128-cbc", AES_OID "02", 99, ERROR_UNSUPPORTED, "unknown cipher"},
    {"aes-128-cbc", AES_OID "05", 99, ERROR_UNSUPPORTED, "unknown key wrap"},
    {"aes-128-cbc", AES_OID "02", 42, ERROR_DECRYPT, ONE_ERROR}, /* the key is too short */
    {"aes-128-cbc", "020102", 9, ERROR_UNSUPPORTED, "unknown version 9"},
    {"aes-128-cbc", "020104", 5, ERROR_NO_KEY, "not for any"}, /* a kekri from the future */
    {"mac", "06082a864886f70d0209", 7, ERROR_INTEGRITY, "algorithms are not those"},
    {"mac", "06082a864886f70d0209", 99, ERROR_UNSUPPORTED, "unknown MAC"},
};

TEST_EACH(names_the_fault, damages)
{
    g_autoptr(CmsSecret) kek = new_kek();
    g_autoptr(GBytes) message = seal(damages[row].cipher, &(CmsRecipient){.secret = kek}, 1);
    g_autoptr(GBytes) damaged = patched(message, damages[row].place, damages[row].value);

    ASSERT_FAILS(opens(damaged, NULL, kek, &error), damages[row].code, damages[row].words);
}

TEST(an_unknown_cipher_is_no_concern_of_a_stranger)
{
    g_autoptr(CmsSecret) kek = new_kek();
    g_autoptr(GBytes) message = seal("aes-128-cbc", &(CmsRecipient){.secret = kek}, 1);
    g_autoptr(GBytes) unknown = patched(message, AES_OID "02", 99);

    ASSERT_FAILS(opens(unknown, NULL, NULL, &error), ERROR_NO_KEY, "not for any");
}

TEST(a_cipher_is_taken_only_in_its_own_container)
{
    g_autoptr(CmsSecret) kek = new_kek();

    for (int gcm = 0; gcm < 2; gcm++) {
        g_autoptr(GBytes) message = seal(containers[gcm], &(CmsRecipient){.secret = kek}, 1);
        g_auto(CmsContent) content = {0};

        ASSERT_OK(cms_content_read(message, &content, &error));

        g_autoptr(GBytes) version_0 =
            gcm ? g_bytes_ref(content.bytes) : patched(content.bytes, "020102", 0);
        CmsContent moved = {.bytes = version_0};

        oid_parse(gcm ? OID_ENVELOPED_DATA : OID_AUTH_ENVELOPED_DATA, &moved.type, NULL);
        ASSERT_FAILS(cms_envelope_read(&moved, &error), ERROR_MALFORMED,
                     gcm ? "follow the last field" : "allowed in AuthEnvelopedData");
    }
}

TEST(a_point_off_the_curve_is_refused)
{
    g_autoptr(Identity) bob = test_identity("p-256", "bob@partner.example");
    g_autoptr(GBytes) message = seal("aes-128-cbc", &(CmsRecipient){.cert = bob->cert}, 1);
    g_autoptr(GBytes) moved = flipped(message, offset_of(message, test_hex("03420004")) + 10, 1);

    ASSERT_FAILS(opens(moved, bob, NULL, &error), ERROR_MALFORMED, "not on the curve");
}

TEST_ROWS(a_static_originator_is_found_by_either_name, 2)
{
    g_autoptr(Identity) alice = test_identity("p-384", "alice@example.com");
    g_autoptr(Identity) bob = test_identity("p-384", "bob@partner.example");
    CmsRecipient recipient = {bob->cert, .by_key_id = row, .originator = alice};
    g_autoptr(GBytes) message = seal("aes-256-gcm", &recipient, 1);

    ASSERT_OK(opens(message, bob, NULL, &error));

    /* Under the tag of an attribute certificate, hers is skipped. */
    g_autoptr(GBytes) without = flipped(message, offset_of(message, cert_der(alice->cert)), 0x92);
    g_autoptr(CmsEnvelope) envelope = parse(without, NULL);
    g_autoptr(GPtrArray) identities = identity_list_new();
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(CmsContentKey) key = NULL;

    ASSERT_FAILS(opens(without, bob, NULL, &error), ERROR_NO_KEY, "originator's p-384 certificate");
    g_ptr_array_add(identities, identity_ref(bob));
    cert_list_add(certs, alice->cert);
    ASSERT_OK(
        (key = cms_envelope_unlock(envelope, &(CmsKeys){identities, .certs = certs}, &error)));
}

static GBytes *seal_for_many(CmsRecipient recipient, size_t count, GError **error)
{
    g_autofree CmsRecipient *recipients = g_new(CmsRecipient, count);

    for (size_t i = 0; i < count; i++)
        recipients[i] = recipient;
    return try_seal("aes-128-gcm", recipients, count, error);
}

TEST(private_key_operations_are_bounded)
{
    g_autoptr(Identity) bob = test_identity("p-256", "bob@partner.example");
    g_autoptr(Identity) eve = test_identity("p-256", "eve@example.net");
    g_autoptr(Identity) key = bare(eve);
    CmsRecipient recipient = {.cert = bob->cert};
    g_autoptr(GBytes) at_limit = seal_for_many(recipient, CMS_KEY_TRIALS_MAX, NULL);
    g_autoptr(GBytes) past = seal_for_many(recipient, CMS_KEY_TRIALS_MAX + 1, NULL);

    ASSERT_FAILS(opens(at_limit, key, NULL, &error), ERROR_NO_KEY, "someone else");
    ASSERT_FAILS(opens(past, key, NULL, &error), ERROR_LIMIT, "give the key's certificate");
    ASSERT_OK(opens(past, bob, NULL, &error));
}

TEST(iterations_are_bounded_and_paid_for_once)
{
    g_autoptr(CmsSecret) password = new_password("sesame");
    CmsRecipient recipient = {.secret = password, .iterations = 0x10000};
    g_autoptr(GBytes) message = seal("aes-128-gcm", &recipient, 1);
    g_autoptr(GBytes) costly =
        flipped(message, offset_of(message, test_hex("0203010000")) + 2, 0x40);
    g_autoptr(CmsEnvelope) envelope = parse(message, NULL);

    ASSERT_FAILS(opens(costly, NULL, password, &error), ERROR_LIMIT, "more than 2000000");
    for (unsigned i = 0; i <= CMS_PBKDF2_TOTAL_MAX / recipient.iterations; i++) {
        g_autofree char *text = g_strdup_printf("guess %u", i);
        g_autoptr(CmsSecret) guess = new_password(text);
        g_autoptr(CmsContentKey) key = NULL;
        bool spent = (i + 2) * recipient.iterations > CMS_PBKDF2_TOTAL_MAX;

        ASSERT_OK((key = unlock(envelope, NULL, password, &error)));
        ASSERT_FAILS(unlock(envelope, NULL, guess, &error), spent ? ERROR_LIMIT : ERROR_NO_KEY,
                     "password");
    }
}

TEST(refuses_to_write_what_is_weak_or_impossible)
{
    g_autoptr(Identity) signer = test_identity("ed25519", "dana@example.net");
    g_autoptr(Identity) bob = test_identity("p-256", "bob@partner.example");
    g_autoptr(CmsSecret) nameless = cms_secret_new(SECRET_KEY, KEK, SLICE_NONE);
    g_autoptr(CmsSecret) odd = cms_secret_new(SECRET_KEY, TEXT, KEK);
    g_autoptr(CmsSecret) empty = new_password("");
    const struct {
        const char *cipher;
        CmsRecipient recipient;
        const char *words;
    } cases[] = {
        {"3des-cbc", {.cert = bob->cert}, "too weak"},
        {"rc2-cbc", {.cert = bob->cert}, "too weak"},
        {"aes-128-cbc", {bob->cert, .digest = &digest_sha1}, "too weak"},
        {"aes-128-cbc", {bob->cert, .originator = signer}, "the recipient's NIST curve"},
        {"aes-128-cbc", {.cert = signer->cert}, "dana@example.net: this ed25519 key cannot"},
        {"aes-128-cbc", {.secret = nameless}, "needs an identifier"},
        {"aes-128-cbc", {.secret = odd}, "16, 24 or 32 bytes"},
        {"aes-128-cbc", {.secret = empty}, "password is empty"},
        {"mac", {0}, "needs a certificate or a secret"},
    };

    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
        ASSERT_FAILS(try_seal(cases[i].cipher, &cases[i].recipient, 1, &error), ERROR_USAGE,
                     cases[i].words);
    ASSERT_FAILS(try_seal("aes-128-cbc", NULL, 0, &error), ERROR_USAGE, "needs a recipient");
    ASSERT_FAILS(seal_for_many(cases[0].recipient, CMS_RECIPIENTS_MAX + 1, &error), ERROR_LIMIT,
                 "recipients");
}

TEST(encrypted_data_keeps_its_unprotected_attributes)
{
    g_autoptr(CmsSecret) key = new_kek();
    g_autoptr(GPtrArray) attributes = one_attribute();
    g_autoptr(Body) text = body_new();

    body_add_copy(text, TEXT);

    CmsEncryptOptions options = {.unprotected = attributes};
    g_autoptr(Body) structure = cms_encrypt_with_key(OID_DATA, text, KEK, &options, NULL);
    g_autoptr(Body) wrapped = cms_content_info(OID_ENCRYPTED_DATA, structure);
    g_autoptr(GBytes) message = body_flatten(wrapped, NULL);
    g_autoptr(CmsEnvelope) envelope = parse(message, NULL);

    ASSERT_OK(opens(message, NULL, key, &error));
    ASSERT_FAILS(opens(message, NULL, NULL, &error), ERROR_NO_KEY, "secret key of 16 bytes");
    ASSERT_SLICE(slice_skip(slice_of_bytes(cms_envelope_unprotected(envelope)), 2),
                 slice_of_bytes(attributes->pdata[0]));
    options.cipher = cipher_by_name("aes-128-gcm");
    ASSERT_FAILS(cms_encrypt_with_key(OID_DATA, text, KEK, &options, &error), ERROR_USAGE, "tag");
}
