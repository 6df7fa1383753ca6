/* sealwax ca init. */
#include "admin/ca.h"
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

bool command_ca_init(Cli *cli, GError **error)
{
    g_autofree char *name = NULL;
    g_autofree char *key_name = NULL;
    g_autofree char *password_file = NULL;
    g_autofree char *out = NULL;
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
        FILES_PASSWORD_OPTION(&password_file),
        FILES_OUT_OPTION(&out),
        {0},
    };

    return cli_parse(cli, options, 0, ANY_NUMBER, error)
        && run(cli, &(CaInitOptions){name, key_name, days, request, renew, replace}, password_file,
               out, error);
}
