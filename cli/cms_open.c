/* sealwax cms open. The content goes to standard output, and what was checked to standard error. */
#include "cli/cms.h"

#include "pki/trust/system_roots.h"
#include "smime/base/file.h"
#include "smime/x509/validate.h"

typedef struct {
    char *content_file, *out, *at;
    char **trust_files;
    gboolean no_chain, any_purpose, require_signature, quiet;
    int64_t layers, max_size;

    CmsKeyring keyring;
    PathPool *pool;
    const TrustOptions *trust_options;
    RootList *roots; /* once a signature needs them */
    Trust *trust;
    Body *detached;
} OpenCommand;

static void open_command_clear(OpenCommand *command)
{
    g_free(command->content_file);
    g_free(command->out);
    g_free(command->at);
    g_strfreev(command->trust_files);
    cms_keyring_clear(&command->keyring);
    g_clear_pointer(&command->pool, path_pool_free);
    root_list_unref(command->roots);
    g_clear_pointer(&command->trust, trust_free);
    body_unref(command->detached);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(OpenCommand, open_command_clear)

static bool parse(Cli *cli, OpenCommand *command, GError **error)
{
    const GOptionEntry options[] = {
        CMS_KEY_OPTIONS(&command->keyring, "A key to decrypt with",
                        "Its certificate, or one that the message lacks"),
        CMS_SECRET_OPTIONS(&command->keyring),
        OPTION_TEXT("content", &command->content_file, "FILE",
                    "The content of a detached signature"),
        OPTION_TEXTS("trust", &command->trust_files, "FILE",
                     "Trust these anchors, not the store's"),
        OPTION_TEXTS("crl", &command->keyring.crl_files, "FILE", "CRLs to use with --trust"),
        OPTION_FLAG("no-chain", &command->no_chain, "Check signatures, but not their certificates"),
        OPTION_FLAG("any-purpose", &command->any_purpose,
                    "Take certificates that are not for mail"),
        OPTION_TEXT("at", &command->at, "TIME", "Judge certificates as at this time"),
        OPTION_FLAG("require-signature", &command->require_signature, "Refuse unsigned content"),
        OPTION_NUMBER("layers", &command->layers, "Remove only this many layers"),
        OPTION_NUMBER("max-size", &command->max_size, "Decompress at most this many bytes"),
        FILES_OUT_OPTION(&command->out),
        OPTION_FLAG("quiet", &command->quiet, "Report only what is weak or unchecked"),
        {0},
    };

    if (!cli_parse(cli, options, 0, 1, error))
        return false;
    if (command->layers < 0 || command->max_size < 0)
        return fail(error, ERROR_USAGE, "--layers and --max-size cannot be negative");
    if (command->no_chain && command->trust_files != NULL)
        return fail(error, ERROR_USAGE, "--no-chain and --trust contradict each other");
    return command->keyring.crl_files == NULL || command->trust_files != NULL
        || fail(error, ERROR_USAGE, "--crl goes with --trust; for the store, use \"crl import\"");
}

static bool fill_pool(OpenCommand *command, GError **error)
{
    g_autoptr(GPtrArray) anchors = cert_list_new();

    for (char **path = command->trust_files; path != NULL && *path != NULL; path++)
        if (!cms_load_public(*path, anchors, NULL, error))
            return false;
    for (size_t i = 0; i < anchors->len; i++)
        anchor_list_add(command->pool->anchors, anchors->pdata[i], NULL);
    for (size_t i = 0; i < command->keyring.crls->len; i++) {
        g_autoptr(Crl) crl = crl_parse(command->keyring.crls->pdata[i], error);

        if (crl == NULL)
            return false;
        crl_list_add(command->pool->crls, crl);
    }
    return true;
}

static PathResult *validate_with_public_roots(void *context, const PathQuery *query, GError **error)
{
    OpenCommand *command = context;
    PathJudge pool = path_pool_judge(command->pool);
    g_autoptr(GError) cause = NULL;

    if (command->roots == NULL
        && (command->roots = system_roots_load(command->trust_options, NULL, &cause)) == NULL) {
        cli_warn("%s", cause->message);
        command->roots = root_list_new();
    }
    g_ptr_array_set_size(command->pool->anchors, 0);
    for (size_t i = 0; i < command->roots->roots->len; i++) {
        const SystemRoot *root = command->roots->roots->pdata[i];

        if (cert_not_before(query->cert) <= root->distrust_after)
            anchor_list_add(command->pool->anchors, root->cert, NULL);
    }
    return pool.judge(pool.context, query, error);
}

static bool choose_validator(Cli *cli, OpenCommand *command, PathJudge *judge, GError **error)
{
    const TrustOptions *trust = &cli->settings->trust;

    if (command->no_chain)
        return true;
    if (command->trust_files != NULL || cli->settings->path == NULL) {
        command->pool = path_pool_new((PathOptions){trust->revocation, trust->legacy});
        command->trust_options = trust;
        *judge = command->trust_files == NULL && trust->system_roots
            ? (PathJudge){validate_with_public_roots, command}
            : path_pool_judge(command->pool);
        return fill_pool(command, error);
    }

    Store *store = cli_store(cli, error);

    command->trust = store != NULL ? trust_new(store, trust, error) : NULL;
    if (command->trust != NULL)
        *judge = trust_validator(command->trust);
    return command->trust != NULL;
}

static bool prepare(Cli *cli, OpenCommand *command, CmsOpenOptions *options, GError **error)
{
    const Settings *settings = cli_settings_or_defaults(cli, error);
    const CmsKeyring *keyring = &command->keyring;

    if (settings == NULL || !cms_keyring_load(&command->keyring, error))
        return false;
    if (command->content_file != NULL) {
        g_autoptr(GBytes) content = file_read(command->content_file, error);

        if (content == NULL)
            return false;
        command->detached = body_of_bytes(content);
    }
    *options = (CmsOpenOptions){
        .keys = {keyring->identities, keyring->secrets, keyring->certs, settings->trust.legacy},
        .verify = {.detached = command->detached,
                   .certs = keyring->certs,
                   .purpose = command->any_purpose ? PURPOSE_ANY : PURPOSE_SIGN_MAIL,
                   .now = timestamp_now(),
                   .legacy = settings->trust.legacy},
        .max_decompressed = (size_t)command->max_size,
        .stop_after = (size_t)command->layers,
    };
    return (command->at == NULL || timestamp_parse(command->at, &options->verify.now, error))
        && choose_validator(cli, command, &options->verify.judge, error);
}

static const char *qualification(const CmsSignature *signature)
{
    if (signature->path == NULL)
        return "; the certificate was not checked";
    return signature->path->revocation == STATUS_UNKNOWN ? "; its revocation status is unknown"
                                                         : "";
}

static void report_signatures(const GPtrArray *signatures, const char *what, bool quiet)
{
    for (size_t i = 0; signatures != NULL && i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];
        const char *name =
            signature->cert != NULL ? cert_subject_label(signature->cert) : "someone";

        if (signature->status != SIGNATURE_GOOD) {
            cli_warn("skipped the %s of %s: %s", what, name, signature->reason);
            continue;
        }
        if (!quiet)
            cli_warn("good %s of %s (%s, %s), issued by %s%s", what, name,
                     signature_scheme_name(signature->algorithm.scheme),
                     signature->algorithm.digest->name, cert_issuer_label(signature->cert),
                     qualification(signature));
        if (signature->weakness != NULL)
            cli_warn("the %s of %s relies on %s, which is weak", what, name, signature->weakness);
        report_signatures(signature->countersignatures, "countersignature", quiet);
    }
}

static void report(const GPtrArray *layers, bool quiet)
{
    if (layers->len == 0)
        cli_warn("the content has no protection");
    for (size_t i = 0; i < layers->len; i++) {
        const CmsLayer *layer = layers->pdata[i];

        if (!quiet && layer->signatures == NULL)
            cli_warn("opened %s (%s)", layer->type,
                     layer->algorithm != NULL ? layer->algorithm : "hmac");
        if (layer->weakness != NULL)
            cli_warn("the %s relies on %s, which is weak", layer->type, layer->weakness);
        report_signatures(layer->signatures, "signature", quiet);
    }
}

static bool is_signed(const GPtrArray *layers)
{
    for (size_t i = 0; i < layers->len; i++)
        if (((const CmsLayer *)layers->pdata[i])->signatures != NULL)
            return true;
    return false;
}

/* Adds the option that would help, if there is one. A message that does not open is a negative
 * answer. */
static bool refuse(Cli *cli, const OpenCommand *command, GError **cause, GError **error)
{
    const char *hint = "";

    if (error_is(*cause, ERROR_WEAK) && !cli->settings->trust.legacy
        && strstr((*cause)->message, "legacy_algorithms") == NULL)
        hint = "; -o legacy_algorithms=yes accepts it";
    if (error_is(*cause, ERROR_UNTRUSTED) && command->pool != NULL && command->trust_files == NULL)
        hint = "; name an anchor with --trust, or use --no-chain";
    if (!error_is_ours(*cause) && !error_is(*cause, ERROR_LIMIT))
        cli->status = EXIT_NEGATIVE;
    return fail(error, (*cause)->code, "%s%s", (*cause)->message, hint);
}

/* A layer that was left in place is written as a message of its own. */
static bool write_content(const CmsContent *content, const char *path, GError **error)
{
    const char *type = content->type.text;
    g_autoptr(Body) bytes = body_of_bytes(content->bytes);
    g_autoptr(Body) output =
        cms_type_is_layer(type) ? cms_content_info(type, bytes) : body_ref(bytes);

    if (!cms_type_is_data(type))
        cli_warn("the content is of type %s", cms_type_name(type));
    return file_write(files_out_path(path), output, 0600, error);
}

bool command_cms_open(Cli *cli, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_auto(OpenCommand) command = {0};
    g_auto(CmsFile) file = {0};
    g_auto(CmsOpened) opened = {0};
    CmsOpenOptions options;

    if (!parse(cli, &command, error) || !prepare(cli, &command, &options, error)
        || !cms_read_input(cli, &file, error))
        return false;
    if (command.detached == NULL && !command.require_signature && cms_file_is_certs_only(&file)) {
        cli_warn("the message has no content and no signature; these are its certificates");
        return cms_print_certs(&file.content, command.out, error);
    }
    if (!cms_file_open(&file, &options, &opened, &cause))
        return refuse(cli, &command, &cause, error);
    if (command.require_signature && !is_signed(opened.layers))
        return fail(error, ERROR_UNTRUSTED, "the content is not signed");
    report(opened.layers, command.quiet);
    return write_content(&opened.content, command.out, error);
}
