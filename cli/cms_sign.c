/* sealwax cms sign. */
#include "cli/cms.h"

#include "smime/base/file.h"
#include "smime/mime/wrap.h"

typedef struct {
    char *digest, *time, *encryption_cert;
    char **ciphers, **attributes, **attribute_certs;
    gboolean detached, pss, by_key_id, no_attributes, no_certs, countersign;

    CmsKeyring keyring;
    CmsOutput output;
    GPtrArray *cipher_list, *attribute_list, *attribute_cert_list, *encryption_certs;
    GArray *signers; /* of CmsSignerOptions */
} Signing;

static void signing_clear(Signing *job)
{
    g_free(job->digest);
    g_free(job->time);
    g_free(job->encryption_cert);
    g_strfreev(job->ciphers);
    g_strfreev(job->attributes);
    g_strfreev(job->attribute_certs);
    cms_keyring_clear(&job->keyring);
    cms_output_clear(&job->output);
    g_clear_pointer(&job->cipher_list, g_ptr_array_unref);
    g_clear_pointer(&job->attribute_list, g_ptr_array_unref);
    g_clear_pointer(&job->attribute_cert_list, g_ptr_array_unref);
    g_clear_pointer(&job->encryption_certs, g_ptr_array_unref);
    g_clear_pointer(&job->signers, g_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Signing, signing_clear)

static bool parse(Cli *cli, Signing *job, GError **error)
{
    const GOptionEntry options[] = {
        CMS_KEY_OPTIONS(&job->keyring, "A signer's key; give several for several signers",
                        "A signer's certificate, or others to send along"),
        OPTION_TEXTS("password-file", &job->keyring.password_files, "FILE", "The keys' password"),
        OPTION_FLAG("detached", &job->detached, "Leave out the content, or make multipart/signed"),
        OPTION_FLAG("countersign", &job->countersign, "The input is signed: sign its signatures"),
        OPTION_TEXT("digest", &job->digest, "NAME", "A SHA-2 digest; the default suits the key"),
        OPTION_FLAG("pss", &job->pss, "Sign with RSA-PSS"),
        OPTION_FLAG("key-id", &job->by_key_id, "Name each signer by key identifier"),
        OPTION_FLAG("no-attributes", &job->no_attributes, "Sign the content alone"),
        OPTION_FLAG("no-certs", &job->no_certs, "Send no certificates"),
        OPTION_TEXTS("crl", &job->keyring.crl_files, "FILE", "CRLs to send along"),
        OPTION_TEXTS("attribute-cert", &job->attribute_certs, "FILE", "One to send along, in DER"),
        OPTION_TEXT("encryption-cert", &job->encryption_cert, "FILE",
                    "The one to encrypt replies to"),
        OPTION_TEXTS("announce", &job->ciphers, "CIPHER", "A cipher to announce; by default, all"),
        OPTION_TEXT("time", &job->time, "TIME", "The signing time; by default, now"),
        OPTION_TEXTS("attribute", &job->attributes, "OID=HEX",
                     "A signed attribute, its value in DER"),
        CMS_OUTPUT_OPTIONS(&job->output),
        {0},
    };

    return cli_parse(cli, options, 0, 1, error)
        && (job->keyring.key_files != NULL || fail(error, ERROR_USAGE, "name a signer with --key"));
}

static bool load_lists(Signing *job, GError **error)
{
    const CipherAlg *cipher;

    job->cipher_list = job->ciphers != NULL ? g_ptr_array_new() : NULL;
    for (char **name = job->ciphers; name != NULL && *name != NULL; name++) {
        if (!cms_parse_cipher(*name, &cipher, error))
            return false;
        g_ptr_array_add(job->cipher_list, (void *)cipher);
    }
    job->attribute_cert_list = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    for (char **path = job->attribute_certs; path != NULL && *path != NULL; path++) {
        GBytes *der = file_read(*path, error);

        if (der == NULL)
            return false;
        g_ptr_array_add(job->attribute_cert_list, der);
    }
    job->encryption_certs = cert_list_new();
    job->attribute_list = cms_parse_attributes(job->attributes, error);
    return job->attribute_list != NULL
        && (job->encryption_cert == NULL
            || cms_load_public(job->encryption_cert, job->encryption_certs, NULL, error));
}

/* A PKCS #12 file often holds a second key, for encryption alone. */
static bool only_decrypts(const Identity *identity)
{
    return identity->cert != NULL && !cert_allows(identity->cert, PURPOSE_SIGN_MAIL)
        && cert_allows(identity->cert, PURPOSE_ENCRYPT_MAIL);
}

static bool choose_signers(Signing *job, GError **error)
{
    const GPtrArray *identities = job->keyring.identities;
    CmsSignerOptions signer = {
        .pss = job->pss,
        .by_key_id = job->by_key_id,
        .no_attributes = job->no_attributes,
        .encryption_cert = job->encryption_certs->len > 0 ? job->encryption_certs->pdata[0] : NULL,
        .ciphers = job->cipher_list,
        .attributes = job->attribute_list,
    };

    if (!cms_parse_digest(job->digest, &signer.digest, error)
        || (job->time != NULL && !timestamp_parse(job->time, &signer.time, error)))
        return false;
    job->signers = g_array_new(false, false, sizeof(signer));
    for (size_t i = 0; i < identities->len; i++) {
        signer.identity = identities->pdata[i];
        if (signer.identity->cert == NULL)
            return fail(error, ERROR_USAGE, "no certificate matches the key; give it with --cert");
        if (only_decrypts(signer.identity))
            cli_warn("a key of %s is for encryption alone, and does not sign",
                     cert_subject_label(signer.identity->cert));
        else
            g_array_append_val(job->signers, signer);
    }
    return job->signers->len > 0 || fail(error, ERROR_USAGE, "none of the keys is for signing");
}

static Body *sign(const char *type, const Body *content, const void *options, GError **error)
{
    return cms_sign(type, content, options, error);
}

static Entity *sign_mime(const Entity *entity, const void *options, GError **error)
{
    return mime_sign(entity, options, error);
}

static bool countersign(Cli *cli, const CmsOutput *output, const CmsSignOptions *options,
                        GError **error)
{
    g_auto(CmsFile) file = {0};

    if (cli_settings_or_defaults(cli, error) == NULL || !cms_read_input(cli, &file, error))
        return false;
    if (!oid_is(&file.content.type, OID_SIGNED_DATA))
        return fail(error, ERROR_USAGE, "only signed-data can be countersigned");
    if (file.signed_part != NULL)
        cli_warn("the output is the detached signature of the multipart/signed message");

    g_autoptr(Body) structure = cms_countersign(file.content.bytes, options, error);

    return cms_write_output(output, OID_SIGNED_DATA, structure, NULL, error);
}

bool command_cms_sign(Cli *cli, GError **error)
{
    g_auto(Signing) job = {0};

    if (!parse(cli, &job, error) || !cms_keyring_load(&job.keyring, error)
        || !load_lists(&job, error) || !choose_signers(&job, error))
        return false;

    const CmsSignOptions options = {
        .signers = &g_array_index(job.signers, CmsSignerOptions, 0),
        .signer_count = job.signers->len,
        .detached = job.detached,
        .certs = job.no_certs ? NULL : job.keyring.certs,
        .crls = job.keyring.crls,
        .attribute_certs = job.attribute_cert_list,
        .no_chains = job.no_certs,
    };
    const CmsWrapper wrapper = {OID_SIGNED_DATA, &options, sign, sign_mime, !job.detached};

    return job.countersign ? countersign(cli, &job.output, &options, error)
                           : cms_add_layer(cli, &job.output, &wrapper, error);
}
