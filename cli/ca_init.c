/* sealwax ca init. */
#include "admin/ca_root.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "smime/base/file.h"
#include "smime/base/pem.h"

static bool write_request(GBytes *der, const char *path, GError **error)
{
    g_autoptr(GBytes) pem = pem_encode("CERTIFICATE REQUEST", slice_of_bytes(der));

    if (!file_write_slice(files_out_path(path), slice_of_bytes(pem), 0644, error))
        return false;
    cli_warn("have the request signed as a CA, and give the answer and its chain to "
             "\"sealwax ca init FILE...\"");
    return true;
}

static bool run(Cli *cli, const CaInitOptions *options, const char *password_file, const char *out,
                GError **error)
{
    if (!ca_init_check_options(options, error))
        return false;
    if (out != NULL && !options->request)
        return fail(error, ERROR_USAGE, "--out goes with --request");

    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(Bundle) bundle = gateway != NULL
        ? files_read_bundle(cli->words, cli->count, password_file, IMPORT_ALL, error)
        : NULL;
    g_autoptr(GBytes) csr = NULL;

    if (bundle == NULL)
        return false;
    if (cli->count > 0 && bundle->certs->len + bundle->keys->len == 0)
        return fail(error, ERROR_MALFORMED, "found no certificate or private key");
    return ca_init(gateway, options, bundle, &csr, cli_reporter, error)
        && (csr == NULL || write_request(csr, out, error));
}

static bool run_intermediate(Cli *cli, const CaInitOptions *options, const char *root_out,
                             const char *password_file, GError **error)
{
    if (root_out == NULL || strcmp(root_out, "-") == 0)
        return fail(error, ERROR_USAGE, "--intermediate needs --root-out with the name of a file");
    if (options->renew)
        return fail(error, ERROR_USAGE, "--renew takes the root's file with --root");

    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(GBytes) password = gateway != NULL ? files_new_password(password_file, error) : NULL;

    if (password == NULL
        || !ca_init_intermediate(gateway, options, root_out, slice_of_bytes(password), cli_reporter,
                                 error))
        return false;
    cli_warn("move that file and its password to a safe; renewing or adding a domain needs them");
    return true;
}

static bool run_renewal(Cli *cli, const CaInitOptions *options, char *root,
                        const char *password_file, GError **error)
{
    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(Bundle) bundle =
        gateway != NULL ? files_read_bundle(&root, 1, password_file, IMPORT_ALL, error) : NULL;

    return bundle != NULL && ca_renew_intermediate(gateway, options, bundle, cli_reporter, error);
}

/* The options that name files, and the one that needs them. */
typedef struct {
    char *password;
    char *out;
    char *root;
    char *root_out;
    gboolean intermediate;
} CaInitFiles;

static void files_clear(CaInitFiles *files)
{
    g_free(files->password);
    g_free(files->out);
    g_free(files->root);
    g_free(files->root_out);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CaInitFiles, files_clear)

static bool dispatch(Cli *cli, const CaInitOptions *options, const CaInitFiles *files,
                     GError **error)
{
    if (files->root_out != NULL && (!files->intermediate || files->root != NULL))
        return fail(error, ERROR_USAGE, "--root-out goes with --intermediate, and not with --root");
    if (!files->intermediate && files->root == NULL)
        return run(cli, options, files->password, files->out, error);
    if (options->request || files->out != NULL || cli->count > 0)
        return fail(error, ERROR_USAGE,
                    "--intermediate and --root do not go with --request, --out or other files");
    if (files->root == NULL)
        return run_intermediate(cli, options, files->root_out, files->password, error);
    return options->renew ? run_renewal(cli, options, files->root, files->password, error)
                          : fail(error, ERROR_USAGE, "--root goes with --renew");
}

bool command_ca_init(Cli *cli, GError **error)
{
    g_autofree char *name = NULL;
    g_autofree char *key_name = NULL;
    g_auto(CaInitFiles) files = {0};
    int days = CA_DEFAULT_DAYS;
    gboolean request = false;
    gboolean renew = false;
    gboolean replace = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("name", &name, "TEXT", "The CA's common name"),
        OPTION_TEXT("key", &key_name, "TYPE", "The type of its key (" CA_DEFAULT_KEY ")"),
        {"days", 0, 0, G_OPTION_ARG_INT, &days, "The lifetime of a root (20 years)", "DAYS"},
        OPTION_FLAG("request", &request, "Write a request for another CA to sign"),
        OPTION_FLAG("renew", &renew,
                    "Keep the CA's key and name, with new dates and today's domains"),
        OPTION_FLAG("replace", &replace, "Take the place of the present CA"),
        OPTION_FLAG("intermediate", &files.intermediate,
                    "Keep only an issuing CA, under an offline root"),
        OPTION_TEXT("root-out", &files.root_out, "FILE", "Write that root's key here, as PKCS #12"),
        OPTION_TEXT("root", &files.root, "FILE", "With --renew: the file that --root-out wrote"),
        FILES_PASSWORD_OPTION(&files.password),
        FILES_OUT_OPTION(&files.out),
        {0},
    };

    return cli_parse(cli, options, 0, ANY_NUMBER, error)
        && dispatch(cli, &(CaInitOptions){name, key_name, days, request, renew, replace}, &files,
                    error);
}
