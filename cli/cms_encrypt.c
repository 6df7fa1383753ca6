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
} Sealing;

static void sealing_clear(Sealing *job)
{
    g_free(job->algorithm);
    g_free(job->key_digest);
    g_free(job->oaep_mask);
    g_free(job->oaep_label);
    g_free(job->ukm);
    g_strfreev(job->to);
    g_strfreev(job->attributes);
    g_strfreev(job->unprotected);
    cms_keyring_clear(&job->keyring);
    cms_output_clear(&job->output);
    g_bytes_unref(job->label_bytes);
    g_bytes_unref(job->ukm_bytes);
    g_clear_pointer(&job->certs, g_ptr_array_unref);
    g_clear_pointer(&job->attribute_list, g_ptr_array_unref);
    g_clear_pointer(&job->unprotected_list, g_ptr_array_unref);
    g_clear_pointer(&job->recipients, g_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Sealing, sealing_clear)

/* `own` are two options of one command alone; the second may be zeros. */
static bool parse(Cli *cli, Sealing *job, const GOptionEntry own[2], GError **error)
{
    const GOptionEntry options[] = {
        OPTION_TEXTS("to", &job->to, "FILE", "Certificates of recipients"),
        CMS_SECRET_OPTIONS(&job->keyring),
        own[0],
        OPTION_FLAG("key-id", &job->by_key_id, "Name certificates by key identifier"),
        OPTION_TEXT("key-digest", &job->key_digest, "NAME", "The digest of OAEP or key derivation"),
        OPTION_FLAG("oaep", &job->oaep, "Use RSA-OAEP"),
        OPTION_TEXT("oaep-mask", &job->oaep_mask, "NAME", "The digest of OAEP's mask function"),
        OPTION_TEXT("oaep-label", &job->oaep_label, "HEX", "OAEP's label"),
        OPTION_TEXT("ukm", &job->ukm, "HEX", "User keying material for key agreement"),
        OPTION_FLAG("x963", &job->x963, "Derive X25519 keys by X9.63, not HKDF"),
        OPTION_TEXTS("originator", &job->keyring.key_files, "FILE",
                     "Agree keys from this key and certificate, not an ephemeral key"),
        OPTION_TEXT("key-password-file", &job->keyring.key_password_file, "FILE",
                    "The password of the originator's key"),
        OPTION_NUMBER("iterations", &job->iterations, "PBKDF2's count for a password"),
        OPTION_TEXTS("attribute", &job->attributes, "OID=HEX", "An authenticated attribute"),
        OPTION_TEXTS("unprotected", &job->unprotected, "OID=HEX", "An unprotected attribute"),
        CMS_OUTPUT_OPTIONS(&job->output),
        own[1],
        {0},
    };

    if (!cli_parse(cli, options, 0, 1, error))
        return false;
    return (job->iterations >= 0 && job->iterations <= CMS_PBKDF2_ITERATIONS_MAX)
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
static bool make_pattern(Sealing *job, CmsRecipient *pattern, GError **error)
{
    const GPtrArray *originators = job->keyring.identities;

    if (originators->len > 1)
        return fail(error, ERROR_USAGE, "there can be only one originator");
    job->label_bytes = cms_parse_hex("--oaep-label", job->oaep_label, error);
    job->ukm_bytes = job->label_bytes != NULL ? cms_parse_hex("--ukm", job->ukm, error) : NULL;
    if (job->ukm_bytes == NULL)
        return false;
    *pattern = (CmsRecipient){
        .by_key_id = job->by_key_id,
        .oaep = job->oaep || job->oaep_mask != NULL || job->oaep_label != NULL,
        .oaep_label = slice_of_bytes(job->label_bytes),
        .ukm = slice_of_bytes(job->ukm_bytes),
        .x963 = job->x963,
        .originator = originators->len > 0 ? originators->pdata[0] : NULL,
        .iterations = (unsigned)job->iterations,
    };
    return cms_parse_digest(job->key_digest, &pattern->digest, error)
        && cms_parse_digest(job->oaep_mask, &pattern->oaep_mask, error);
}

static bool add_recipients(Sealing *job, GError **error)
{
    CmsRecipient recipient;

    job->certs = cert_list_new();
    job->recipients = g_array_new(false, false, sizeof(recipient));
    for (char **path = job->to; path != NULL && *path != NULL; path++)
        if (!load_recipient_certs(*path, job->certs, error))
            return false;
    if (!make_pattern(job, &recipient, error))
        return false;
    for (size_t i = 0; i < job->certs->len; i++) {
        recipient.cert = job->certs->pdata[i];
        g_array_append_val(job->recipients, recipient);
    }
    recipient.cert = NULL;
    for (size_t i = 0; i < job->keyring.secrets->len; i++) {
        recipient.secret = job->keyring.secrets->pdata[i];
        if (recipient.secret->kind == SECRET_KEY && recipient.secret->id == NULL && !job->direct)
            return fail(error, ERROR_USAGE, "each --secret-key needs its --secret-key-id");
        g_array_append_val(job->recipients, recipient);
    }
    return job->recipients->len > 0
        || fail(error, ERROR_USAGE, "name a recipient with --to, --secret-key or --password-file");
}

static bool prepare(Sealing *job, GError **error)
{
    if (!cms_keyring_load(&job->keyring, error) || !add_recipients(job, error))
        return false;
    job->attribute_list = cms_parse_attributes(job->attributes, error);
    if (job->attribute_list == NULL)
        return false;
    job->unprotected_list = cms_parse_attributes(job->unprotected, error);
    job->options = (CmsEncryptOptions){
        .recipients = &g_array_index(job->recipients, CmsRecipient, 0),
        .recipient_count = job->recipients->len,
        .attributes = job->attributes != NULL ? job->attribute_list : NULL,
        .unprotected = job->unprotected != NULL ? job->unprotected_list : NULL,
    };
    return job->unprotected_list != NULL;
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
static bool choose_cipher(Sealing *job, GError **error)
{
    const CipherAlg **cipher = &job->options.cipher;

    if (!cms_parse_cipher(job->algorithm != NULL || job->direct ? job->algorithm : DEFAULT_CIPHER,
                          cipher, error))
        return false;
    for (size_t i = 0; !job->direct && i < job->keyring.secrets->len; i++) {
        const CmsSecret *secret = job->keyring.secrets->pdata[i];
        size_t len = g_bytes_get_size(secret->value);

        if (secret->kind != SECRET_KEY || len >= (*cipher)->key_len || cipher_aes_cbc(len) == NULL)
            continue;
        if (job->algorithm == NULL)
            *cipher = cipher_aes_cbc(len);
        else
            cli_warn("a shared key of %zu bytes makes %s no stronger than that", len,
                     (*cipher)->name);
    }
    return true;
}

bool command_cms_encrypt(Cli *cli, GError **error)
{
    g_auto(Sealing) job = {0};
    const GOptionEntry own[] = {
        OPTION_TEXT("cipher", &job.algorithm, "NAME", "The cipher (default: " DEFAULT_CIPHER ")"),
        OPTION_FLAG("direct", &job.direct, "Make EncryptedData: --secret-key is the content key"),
    };

    if (!parse(cli, &job, own, error) || !prepare(&job, error) || !choose_cipher(&job, error))
        return false;

    const CmsWrapper wrapper = job.direct
        ? (CmsWrapper){OID_ENCRYPTED_DATA, &job.options, encrypt_directly, NULL, true}
        : (CmsWrapper){cms_encrypt_type(job.options.cipher), &job.options, encrypt, encrypt_mime,
                       true};

    return cms_add_layer(cli, &job.output, &wrapper, error);
}

static Body *authenticate(const char *type, const Body *content, const void *given, GError **error)
{
    const Sealing *job = given;

    return cms_authenticate(type, content, job->mac, &job->options, error);
}

bool command_cms_mac(Cli *cli, GError **error)
{
    g_auto(Sealing) job = {0};
    const GOptionEntry own[2] = {
        OPTION_TEXT("digest", &job.algorithm, "NAME", "The digest of the HMAC (default: sha-256)"),
    };
    const CmsWrapper wrapper = {OID_AUTHENTICATED_DATA, &job, authenticate, NULL, true};

    return parse(cli, &job, own, error) && prepare(&job, error)
        && cms_parse_digest(job.algorithm, &job.mac, error)
        && cms_add_layer(cli, &job.output, &wrapper, error);
}
