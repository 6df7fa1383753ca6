/* Telling protected mail by its content, and wrapping it. */
#include "smime/mime/classify.h"
#include "smime/mime/wrap.h"
#include "tests/unit/mail.h"
#include "tests/unit/pki.h"
#include "tests/unit/test.h"

#define ARMOUR(label, text) "-----BEGIN PGP " label "-----\n\n" text "-----END PGP " label "-----\n"

/* From gpg --symmetric and gpg --store. */
#define CIPHERTEXT_LINES                                                 \
    "jA0ECQMCaPzDGElkTrdg0jsBMnuk1hiQqkza4Qp8DfNU9mHZUUDl+n/ddK5HnH1+\n" \
    "/OctmaPWw94UQ4ZCbFq+ABFbT3yfTPQKiTZr9A==\n=Cn+a\n"
#define CIPHERTEXT    ARMOUR("MESSAGE", CIPHERTEXT_LINES)
#define LITERAL       ARMOUR("MESSAGE", "ywxiAGsnLGFoZWxsbwo=\n=F0IR\n")
#define PGP_SIGNATURE ARMOUR("SIGNATURE", "AAAA\n")
#define CLEARSIGNED   "-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\nA\n" PGP_SIGNATURE
#define PGP_SIGNED(second)                                     \
    "Content-Type: multipart/signed; boundary=b\n\n--b\n\nA\n" \
    "--b\nContent-Type: application/pgp-signature\n\n" second "--b--\n"
#define PGP_MIME(second)                                              \
    "Content-Type: multipart/encrypted; boundary=b\n\n"               \
    "This is an OpenPGP/MIME encrypted message (RFC 4880 and 3156)\n" \
    "--b\nContent-Type: application/pgp-encrypted\n\nVersion: 1\n--b\n\n" second "--b--\n"
#define MIXED(first, second) \
    "Content-Type: multipart/mixed; boundary=b\n\n--b\n" first "\n--b\n" second "\n--b--\n"

static MailProtection protection_of(const char *text)
{
    g_autoptr(Entity) message = test_entity(text);
    MailProtection protection;

    ASSERT_OK(mime_protection(message, &protection, &error));
    return protection;
}

static const struct {
    const char *message;
    MailProtection protection;
} messages[] = {
    {"\nA\n", PROTECTION_NONE},
    {"\n\n" CIPHERTEXT "\n", PROTECTION_ENCRYPTED},
    {"\nThe password is x.\n" CIPHERTEXT, PROTECTION_NONE},
    {"\n" CIPHERTEXT "A footer\n", PROTECTION_NONE},
    {"\n" CIPHERTEXT "In between\n" CIPHERTEXT, PROTECTION_NONE},
    {"\n" ARMOUR("MESSAGE", "in clear\n" CIPHERTEXT_LINES), PROTECTION_NONE},
    {"\n" LITERAL, PROTECTION_NONE},
    {"\n" CLEARSIGNED, PROTECTION_SIGNED},
    {"\nHello\n" CLEARSIGNED, PROTECTION_NONE},
    {"\n" CLEARSIGNED "Thanks\n", PROTECTION_NONE},
    {"\n" CLEARSIGNED "In between\n" CLEARSIGNED, PROTECTION_NONE},
    {"\n-----BEGIN PGP SIGNED MESSAGE-----\nPay: now\n\nA\n" PGP_SIGNATURE, PROTECTION_NONE},
    {"\n> " CLEARSIGNED, PROTECTION_NONE},
    {MIXED("\n" CLEARSIGNED, "\nattached"), PROTECTION_PARTIAL},
    {MIXED("\ntext", "\n" CLEARSIGNED), PROTECTION_NONE},
    {MIXED("\n" CIPHERTEXT, "\nattached"), PROTECTION_NONE},
    {PGP_MIME(CIPHERTEXT), PROTECTION_ENCRYPTED},
    {PGP_MIME(CIPHERTEXT) "A footer\n", PROTECTION_PARTIAL},
    {PGP_MIME(CIPHERTEXT "--b\n\nthird\n"), PROTECTION_NONE},
    {PGP_MIME(LITERAL), PROTECTION_NONE},
    {PGP_MIME("in clear\n"), PROTECTION_NONE},
    {"Content-Type: application/pkcs7-mime; smime-type=enveloped-data\n\nclear", PROTECTION_NONE},
    {"Content-Type: multipart/signed; boundary=b\n\n--b\n\nA\n--b\n\nS\n--b--", PROTECTION_PARTIAL},
    {PGP_SIGNED(PGP_SIGNATURE), PROTECTION_SIGNED},
    {PGP_SIGNED(PGP_SIGNATURE) "A footer\n", PROTECTION_PARTIAL},
    {PGP_SIGNED("No signature.\n"), PROTECTION_PARTIAL},
    {"Content-Type: multipart/signed; boundary=b\n\n--b\n\n" CIPHERTEXT "--b\n\nclear\n--b--",
     PROTECTION_PARTIAL},
};

TEST_EACH(content_counts_and_labels_do_not, messages)
{
    ck_assert_int_eq(protection_of(messages[row].message), messages[row].protection);
}

/* Wraps a text in layers, the innermost first: detached, opaque, encrypted or compressed. */
static char *wrapped(const char *layers)
{
    g_autoptr(Identity) alice = test_identity("p-256", "alice@example.com");
    g_autoptr(Entity) entity = test_entity("Content-Type: text/plain\r\n\r\nA\r\n");
    CmsSignerOptions signer = {.identity = alice};
    CmsRecipient recipient = {.cert = alice->cert};
    CmsEncryptOptions encrypt = {.recipients = &recipient, .recipient_count = 1};

    for (; *layers != '\0'; layers++) {
        g_autoptr(Entity) inner = g_steal_pointer(&entity);
        CmsSignOptions sign = {.signers = &signer, .signer_count = 1, .detached = *layers == 'd'};

        encrypt.cipher = cipher_by_name(*layers == 'e' ? "aes-128-cbc" : "aes-256-gcm");
        if (*layers == 'c')
            ASSERT_OK(entity = mime_compress(inner, &error));
        else if (*layers == 'd' || *layers == 'o')
            ASSERT_OK(entity = mime_sign(inner, &sign, &error));
        else
            ASSERT_OK(entity = mime_encrypt(inner, &encrypt, &error));
    }
    return test_entity_text(entity);
}

static const struct {
    const char *layers;
    const char *label;
    MailProtection protection;
} wrappings[] = {
    {"d", "micalg=sha-256;", PROTECTION_SIGNED},
    {"o", "smime-type=signed-data", PROTECTION_SIGNED},
    {"c", "smime-type=compressed-data", PROTECTION_NONE},
    {"e", "smime-type=enveloped-data", PROTECTION_ENCRYPTED},
    {"E", "smime-type=authEnveloped-data", PROTECTION_ENCRYPTED},
    {"ded", "multipart/signed", PROTECTION_ENCRYPTED},
    {"oeo", "smime-type=signed-data", PROTECTION_ENCRYPTED},
};

TEST_EACH(smime_is_judged_by_cms_type, wrappings)
{
    g_autofree char *text = wrapped(wrappings[row].layers);
    g_autofree char *with_footer = g_strconcat(text, "A footer\r\n", NULL);
    g_autofree char *with_word = g_strconcat(text, "password\r\n", NULL);
    g_autofree char *two_types = g_strconcat("Content-Type: application/pkcs7-mime\n", text, NULL);

    ck_assert(strstr(text, wrappings[row].label));
    ck_assert_int_eq(protection_of(text), wrappings[row].protection);
    ck_assert_int_lt(protection_of(with_footer), PROTECTION_SIGNED);
    ck_assert_int_ne(protection_of(with_word), PROTECTION_ENCRYPTED);
    ck_assert_int_ne(protection_of(two_types), PROTECTION_ENCRYPTED);
}

TEST(a_signature_labelled_as_encryption_is_a_signature)
{
    g_autofree char *text = wrapped("o");
    g_autoptr(GString) relabelled = g_string_new(text);

    ck_assert_uint_eq(g_string_replace(relabelled, "signed-data", "enveloped-data", 0), 1);
    ck_assert_int_eq(protection_of(relabelled->str), PROTECTION_SIGNED);
}

static const struct {
    const char *message;
    bool found;
} invitations[] = {
    {MIXED("\nA", "Content-Type: text/calendar; method=REQUEST\n"), true},
    {MIXED("\nA", "Content-Type: application/ms-tnef\n"), true},
    {MIXED("\nA", "Content-Type: text/calendar\nContent-Disposition: attachment\n"), false},
    {MIXED("\nA", "Content-Type: message/rfc822\n\nContent-Type: text/calendar\n"), false},
};

TEST_EACH(invitations_are_found, invitations)
{
    g_autoptr(Entity) message = test_entity(invitations[row].message);
    bool found;

    ASSERT_OK(mime_has_invitation(message, &found, &error));
    ck_assert(found == invitations[row].found);
}
