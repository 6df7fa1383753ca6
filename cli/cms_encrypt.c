/* sealwax cms encrypt and cms mac, which have their recipients in common. */
#include "cli/cms.h"

#include "smime/content/limits.h"
#include "smime/mime/wrap.h"

#define DEFAULT_CIPHER "aes-256-cbc" /* the strongest that every mail program reads */

typedef struct {
    char *algorithm; /* the cipher, or the digest of the MAC */
    char *key_digest, *oaep_mask, *oaep_label, *ukm;
    char **to, **attributes, **unprotected;
    gboolean by_key_id, oaep, x963, direct;
    int64_t iterations;

    CmsKeyring keyring;
    CmsOutput output;
    GBytes *label_bytes, *ukm_bytes;
    GPtrArray *certs, *attribute_list, *unprotected_list;
    GArray *recipients; /* of CmsRecipient */
    CmsEncryptOptions options;
    const DigestAlg *mac;
} EncryptCommand;

static void encrypt_command_clear(EncryptCommand *command)
{
    g_free(command->algorithm);
    g_free(command->key_digest);
    g_free(command->oaep_mask);
    g_free(command->oaep_label);
    g_free(command->ukm);
    g_strfreev(command->to);
    g_strfreev(command->attributes);
    g_strfreev(command->unprotected);
    cms_keyring_clear(&command->keyring);
    cms_output_clear(&command->output);
    g_bytes_unref(command->label_bytes);
    g_bytes_unref(command->ukm_bytes);
    g_clear_pointer(&command->certs, g_ptr_array_unref);
    g_clear_pointer(&command->attribute_list, g_ptr_array_unref);
    g_clear_pointer(&command->unprotected_list, g_ptr_array_unref);
    g_clear_pointer(&command->recipients, g_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(EncryptCommand, encrypt_command_clear)

/* `own` are two options of one command alone; the second may be zeros. */
static bool parse(Cli *cli, EncryptCommand *command, const GOptionEntry own[2], GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXTS("to", &command->to, "FILE", "Certificates of recipients"),
        CMS_SECRET_OPTIONS(&command->keyring),
        own[0],
        OPTION_FLAG("key-id", &command->by_key_id, "Name certificates by key identifier"),
        OPTION_TEXT("key-digest", &command->key_digest, "NAME",
                    "The digest of OAEP or key derivation"),
        OPTION_FLAG("oaep", &command->oaep, "Use RSA-OAEP"),
        OPTION_TEXT("oaep-mask", &command->oaep_mask, "NAME", "The digest of OAEP's mask function"),
        OPTION_TEXT("oaep-label", &command->oaep_label, "HEX", "OAEP's label"),
        OPTION_TEXT("ukm", &command->ukm, "HEX", "User keying material for key agreement"),
        OPTION_FLAG("x963", &command->x963, "Derive X25519 keys by X9.63, not HKDF"),
        OPTION_TEXTS("originator", &command->keyring.key_files, "FILE",
                     "Agree keys from this key and certificate, not an ephemeral key"),
        OPTION_TEXT("key-password-file", &command->keyring.key_password_file, "FILE",
                    "The password of the originator's key"),
        OPTION_NUMBER("iterations", &command->iterations, "PBKDF2's count for a password"),
        OPTION_TEXTS("attribute", &command->attributes, "OID=HEX", "An authenticated attribute"),
        OPTION_TEXTS("unprotected", &command->unprotected, "OID=HEX", "An unprotected attribute"),
        CMS_OUTPUT_OPTIONS(&command->output),
        own[1],
        {0},
    };

    if (!cli_parse(cli, options, 0, 1, error))
        return false;
    return (command->iterations >= 0 && command->iterations <= CMS_PBKDF2_ITERATIONS_MAX)
        || fail(error, ERROR_USAGE, "--iterations goes up to %d", CMS_PBKDF2_ITERATIONS_MAX);
}

/* A file may hold a recipient's issuers and signing certificate too. */
static bool load_recipient_certs(const char *path, GPtrArray *certs, GError **error)
{
    g_autoptr(GPtrArray) found = cert_list_new();
    bool any = false;

    if (!cms_load_public(path, found, NULL, error))
        return false;
    for (size_t i = 0; i < found->len; i++) {
        const Cert *cert = found->pdata[i];
        const PublicKey *key = cert_public_key(cert, NULL);

        if (found->len > 1 && (cert_is_ca(cert) || !cert_allows(cert, PURPOSE_ENCRYPT_MAIL)))
            continue;
        if (key != NULL && public_key_is_weak(key))
            return fail(error, ERROR_USAGE, "the %s key of %s is too weak to encrypt to",
                        public_key_name(key), cert_subject_label(cert));
        if (!cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
            cli_warn("the certificate of %s is not meant for encrypting mail",
                     cert_subject_label(cert));
        if (!cert_is_current(cert, timestamp_now()))
            cli_warn("the certificate of %s is not valid today", cert_subject_label(cert));
        cert_list_add(certs, cert);
        any = true;
    }
    return any || fail(error, ERROR_USAGE, "%s holds no certificate for encryption", path);
}

/* What the options say of every recipient. */
static bool make_pattern(EncryptCommand *command, CmsRecipient *pattern, GError **error)
{
    const GPtrArray *originators = command->keyring.identities;

    if (originators->len > 1)
        return fail(error, ERROR_USAGE, "there can be only one originator");
    command->label_bytes = cms_parse_hex("--oaep-label", command->oaep_label, error);
    command->ukm_bytes =
        command->label_bytes != NULL ? cms_parse_hex("--ukm", command->ukm, error) : NULL;
    if (command->ukm_bytes == NULL)
        return false;
    *pattern = (CmsRecipient){
        .by_key_id = command->by_key_id,
        .oaep = command->oaep || command->oaep_mask != NULL || command->oaep_label != NULL,
        .oaep_label = slice_of_bytes(command->label_bytes),
        .ukm = slice_of_bytes(command->ukm_bytes),
        .x963 = command->x963,
        .originator = originators->len > 0 ? originators->pdata[0] : NULL,
        .iterations = (unsigned)command->iterations,
    };
    return cms_parse_digest(command->key_digest, &pattern->digest, error)
        && cms_parse_digest(command->oaep_mask, &pattern->oaep_mask, error);
}

static bool add_recipients(EncryptCommand *command, GError **error)
{
    CmsRecipient recipient;

    command->certs = cert_list_new();
    command->recipients = g_array_new(false, false, sizeof(recipient));
    for (char **path = command->to; path != NULL && *path != NULL; path++)
        if (!load_recipient_certs(*path, command->certs, error))
            return false;
    if (!make_pattern(command, &recipient, error))
        return false;
    for (size_t i = 0; i < command->certs->len; i++) {
        recipient.cert = command->certs->pdata[i];
        g_array_append_val(command->recipients, recipient);
    }
    recipient.cert = NULL;
    for (size_t i = 0; i < command->keyring.secrets->len; i++) {
        recipient.secret = command->keyring.secrets->pdata[i];
        if (recipient.secret->kind == SECRET_KEY && recipient.secret->id == NULL
            && !command->direct)
            return fail(error, ERROR_USAGE, "each --secret-key needs its --secret-key-id");
        g_array_append_val(command->recipients, recipient);
    }
    return command->recipients->len > 0
        || fail(error, ERROR_USAGE, "name a recipient with --to, --secret-key or --password-file");
}

static bool prepare(EncryptCommand *command, GError **error)
{
    if (!cms_keyring_load(&command->keyring, error) || !add_recipients(command, error))
        return false;
    command->attribute_list = cms_parse_attributes(command->attributes, error);
    if (command->attribute_list == NULL)
        return false;
    command->unprotected_list = cms_parse_attributes(command->unprotected, error);
    command->options = (CmsEncryptOptions){
        .recipients = &g_array_index(command->recipients, CmsRecipient, 0),
        .recipient_count = command->recipients->len,
        .attributes = command->attributes != NULL ? command->attribute_list : NULL,
        .unprotected = command->unprotected != NULL ? command->unprotected_list : NULL,
    };
    return command->unprotected_list != NULL;
}

static Body *encrypt(const char *type, const Body *content, const void *options, GError **error)
{
    return cms_encrypt(type, content, options, error);
}

static Entity *encrypt_mime(const Entity *entity, const void *options, GError **error)
{
    return mime_encrypt(entity, options, error);
}

static Body *encrypt_directly(const char *type, const Body *content, const void *given,
                              GError **error)
{
    CmsEncryptOptions options = *(const CmsEncryptOptions *)given;
    const CmsSecret *key = options.recipients[0].secret;

    if (options.recipient_count != 1 || key == NULL || key->kind != SECRET_KEY)
        return fail_null(error, ERROR_USAGE, "--direct takes one --secret-key, and no recipients");
    options.recipient_count = 0;
    return cms_encrypt_with_key(type, content, slice_of_bytes(key->value), &options, error);
}

/* A shared key must be as long as the content key that it wraps: RFC 3565 section 6. */
static bool choose_cipher(EncryptCommand *command, GError **error)
{
    const CipherAlg **cipher = &command->options.cipher;

    if (!cms_parse_cipher(command->algorithm != NULL || command->direct ? command->algorithm
                                                                        : DEFAULT_CIPHER,
                          cipher, error))
        return false;
    for (size_t i = 0; !command->direct && i < command->keyring.secrets->len; i++) {
        const CmsSecret *secret = command->keyring.secrets->pdata[i];
        size_t len = g_bytes_get_size(secret->value);

        if (secret->kind != SECRET_KEY || len >= (*cipher)->key_len || cipher_aes_cbc(len) == NULL)
            continue;
        if (command->algorithm == NULL)
            *cipher = cipher_aes_cbc(len);
        else
            cli_warn("a shared key of %zu bytes makes %s no stronger than that", len,
                     (*cipher)->name);
    }
    return true;
}

bool command_cms_encrypt(Cli *cli, GError **error)
{
    g_auto(EncryptCommand) command = {0};
    const GOptionEntry own[] = {
        OPTION_TEXT("cipher", &command.algorithm, "NAME",
                    "The cipher (default: " DEFAULT_CIPHER ")"),
        OPTION_FLAG("direct", &command.direct,
                    "Make EncryptedData: --secret-key is the content key"),
    };

    if (!parse(cli, &command, own, error) || !prepare(&command, error)
        || !choose_cipher(&command, error))
        return false;

    const CmsWrapper wrapper = command.direct
        ? (CmsWrapper){OID_ENCRYPTED_DATA, &command.options, encrypt_directly, NULL, true}
        : (CmsWrapper){cms_encrypt_type(command.options.cipher), &command.options, encrypt,
                       encrypt_mime, true};

    return cms_add_layer(cli, &command.output, &wrapper, error);
}

static Body *authenticate(const char *type, const Body *content, const void *given, GError **error)
{
    const EncryptCommand *command = given;

    return cms_authenticate(type, content, command->mac, &command->options, error);
}

bool command_cms_mac(Cli *cli, GError **error)
{
    g_auto(EncryptCommand) command = {0};
    const GOptionEntry own[2] = {
        OPTION_TEXT("digest", &command.algorithm, "NAME",
                    "The digest of the HMAC (default: sha-256)"),
    };
    const CmsWrapper wrapper = {OID_AUTHENTICATED_DATA, &command, authenticate, NULL, true};

    return parse(cli, &command, own, error) && prepare(&command, error)
        && cms_parse_digest(command.algorithm, &command.mac, error)
        && cms_add_layer(cli, &command.output, &wrapper, error);
}
