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
} SignCommand;

static void sign_command_clear(SignCommand *command)
{
    g_free(command->digest);
    g_free(command->time);
    g_free(command->encryption_cert);
    g_strfreev(command->ciphers);
    g_strfreev(command->attributes);
    g_strfreev(command->attribute_certs);
    cms_keyring_clear(&command->keyring);
    cms_output_clear(&command->output);
    g_clear_pointer(&command->cipher_list, g_ptr_array_unref);
    g_clear_pointer(&command->attribute_list, g_ptr_array_unref);
    g_clear_pointer(&command->attribute_cert_list, g_ptr_array_unref);
    g_clear_pointer(&command->encryption_certs, g_ptr_array_unref);
    g_clear_pointer(&command->signers, g_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SignCommand, sign_command_clear)

static bool parse(Cli *cli, SignCommand *command, GError **error)
{
    const GOptionEntry options[] = {
        CMS_KEY_OPTIONS(&command->keyring, "A signer's key; give several for several signers",
                        "A signer's certificate, or others to send along"),
        OPTION_TEXTS("password-file", &command->keyring.password_files, "FILE",
                     "The keys' password"),
        OPTION_FLAG("detached", &command->detached,
                    "Leave out the content, or make multipart/signed"),
        OPTION_FLAG("countersign", &command->countersign,
                    "The input is signed: sign its signatures"),
        OPTION_TEXT("digest", &command->digest, "NAME",
                    "A SHA-2 digest; the default suits the key"),
        OPTION_FLAG("pss", &command->pss, "Sign with RSA-PSS"),
        OPTION_FLAG("key-id", &command->by_key_id, "Name each signer by key identifier"),
        OPTION_FLAG("no-attributes", &command->no_attributes, "Sign the content alone"),
        OPTION_FLAG("no-certs", &command->no_certs, "Send no certificates"),
        OPTION_TEXTS("crl", &command->keyring.crl_files, "FILE", "CRLs to send along"),
        OPTION_TEXTS("attribute-cert", &command->attribute_certs, "FILE",
                     "One to send along, in DER"),
        OPTION_TEXT("encryption-cert", &command->encryption_cert, "FILE",
                    "The one to encrypt replies to"),
        OPTION_TEXTS("announce", &command->ciphers, "CIPHER",
                     "A cipher to announce; by default, all"),
        OPTION_TEXT("time", &command->time, "TIME", "The signing time; by default, now"),
        OPTION_TEXTS("attribute", &command->attributes, "OID=HEX",
                     "A signed attribute, its value in DER"),
        CMS_OUTPUT_OPTIONS(&command->output),
        {0},
    };

    return cli_parse(cli, options, 0, 1, error)
        && (command->keyring.key_files != NULL
            || fail(error, ERROR_USAGE, "name a signer with --key"));
}

static bool load_lists(SignCommand *command, GError **error)
{
    const CipherAlg *cipher;

    command->cipher_list = command->ciphers != NULL ? g_ptr_array_new() : NULL;
    for (char **name = command->ciphers; name != NULL && *name != NULL; name++) {
        if (!cms_parse_cipher(*name, &cipher, error))
            return false;
        g_ptr_array_add(command->cipher_list, (void *)cipher);
    }
    command->attribute_cert_list = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    for (char **path = command->attribute_certs; path != NULL && *path != NULL; path++) {
        GBytes *der = file_read(*path, error);

        if (der == NULL)
            return false;
        g_ptr_array_add(command->attribute_cert_list, der);
    }
    command->encryption_certs = cert_list_new();
    command->attribute_list = cms_parse_attributes(command->attributes, error);
    return command->attribute_list != NULL
        && (command->encryption_cert == NULL
            || cms_load_public(command->encryption_cert, command->encryption_certs, NULL, error));
}

/* A PKCS #12 file often holds a second key, for encryption alone. */
static bool only_decrypts(const Identity *identity)
{
    return identity->cert != NULL && !cert_allows(identity->cert, PURPOSE_SIGN_MAIL)
        && cert_allows(identity->cert, PURPOSE_ENCRYPT_MAIL);
}

static bool choose_signers(SignCommand *command, GError **error)
{
    const GPtrArray *identities = command->keyring.identities;
    CmsSignerOptions signer = {
        .pss = command->pss,
        .by_key_id = command->by_key_id,
        .no_attributes = command->no_attributes,
        .encryption_cert =
            command->encryption_certs->len > 0 ? command->encryption_certs->pdata[0] : NULL,
        .ciphers = command->cipher_list,
        .attributes = command->attribute_list,
    };

    if (!cms_parse_digest(command->digest, &signer.digest, error)
        || (command->time != NULL && !timestamp_parse(command->time, &signer.time, error)))
        return false;
    command->signers = g_array_new(false, false, sizeof(signer));
    for (size_t i = 0; i < identities->len; i++) {
        signer.identity = identities->pdata[i];
        if (signer.identity->cert == NULL)
            return fail(error, ERROR_USAGE, "no certificate matches the key; give it with --cert");
        if (only_decrypts(signer.identity))
            cli_warn("a key of %s is for encryption alone, and does not sign",
                     cert_subject_label(signer.identity->cert));
        else
            g_array_append_val(command->signers, signer);
    }
    return command->signers->len > 0 || fail(error, ERROR_USAGE, "none of the keys is for signing");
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
    g_auto(SignCommand) command = {0};

    if (!parse(cli, &command, error) || !cms_keyring_load(&command.keyring, error)
        || !load_lists(&command, error) || !choose_signers(&command, error))
        return false;

    const CmsSignOptions options = {
        .signers = &g_array_index(command.signers, CmsSignerOptions, 0),
        .signer_count = command.signers->len,
        .detached = command.detached,
        .certs = command.no_certs ? NULL : command.keyring.certs,
        .crls = command.keyring.crls,
        .attribute_certs = command.attribute_cert_list,
        .no_chains = command.no_certs,
    };
    const CmsWrapper wrapper = {OID_SIGNED_DATA, &options, sign, sign_mime, !command.detached};

    return command.countersign ? countersign(cli, &command.output, &options, error)
                               : cms_add_layer(cli, &command.output, &wrapper, error);
}
