/* sealwax ca. The command init is in ca_init.c. */
#include "admin/ca.h"

#include "cli/commands.h"
#include "cli/files.h"
#include "cli/records.h"
#include "pki/ca/crl.h"
#include "smime/base/file.h"
#include "smime/base/pem.h"

#define CA_OPTION(id) OPTION_TEXT("ca", id, "ID", "A former CA, by the id that \"ca list\" shows")

static bool export_ca(Cli *cli, GError **error)
{
    g_autofree char *id = NULL;
    g_autofree char *path = NULL;
    gboolean with_chain = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("chain", &with_chain, "Add the CAs above it"),
        CA_OPTION(&id),
        FILES_OUT_OPTION(&path),
        {0},
    };
    g_autoptr(LocalCa) ca = cli_parse(cli, options, 0, 0, error) && cli_store(cli, error) != NULL
        ? ca_find(cli->store, id, error)
        : NULL;
    g_autoptr(GPtrArray) certs = cert_list_new();

    if (ca == NULL)
        return false;

    bool root_alone = ca->root_id != NULL && id == NULL && !with_chain;

    cert_list_add(certs, root_alone ? ca->chain->pdata[0] : ca->cert);
    for (size_t i = 0; with_chain && i < ca->chain->len; i++)
        cert_list_add(certs, ca->chain->pdata[i]);
    return files_write_certs(path, certs, error);
}

static bool write_crl(Cli *cli, GError **error)
{
    g_autofree char *id = NULL;
    g_autofree char *path = NULL;
    gboolean as_der = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("der", &as_der, "Write DER, as a web server needs it"),
        CA_OPTION(&id),
        FILES_OUT_OPTION(&path),
        {0},
    };
    const Gateway *gateway = cli_parse(cli, options, 0, 0, error) ? cli_gateway(cli, error) : NULL;
    g_autoptr(LocalCa) ca = gateway != NULL ? ca_find(gateway->store, id, error) : NULL;

    if (ca == NULL)
        return false;

    const IssuerOptions *settings = &gateway->settings->issuer;
    g_autoptr(GBytes) der = ca_sign_crl(gateway->store, settings, ca, error);

    if (der == NULL)
        return false;

    g_autoptr(GBytes) content =
        as_der ? g_bytes_ref(der) : pem_encode("X509 CRL", slice_of_bytes(der));

    return file_write_slice(files_out_path(path), slice_of_bytes(content), 0644, error)
        && ca_publish_crls(gateway->store, settings, error);
}

static bool list_issued(Cli *cli, GError **error)
{
    return cli_list_records(
        cli, &issued_records,
        LISTING_COLUMNS("fingerprint", "owner", "key", "not_after", "revoked", "reason", "ca"),
        error);
}

static bool revoke_issued(Cli *cli, GError **error)
{
    g_autofree char *reason_name = NULL;
    const GOptionEntry options[] = {
        OPTION_TEXT("reason", &reason_name, "REASON",
                    "Such as key-compromise, affiliation-changed or superseded"),
        {0},
    };
    RevocationReason reason;

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error)
        || !ca_parse_reason(reason_name, &reason, error))
        return false;

    const Gateway *gateway = cli_gateway(cli, error);
    g_autoptr(GPtrArray) records =
        gateway != NULL ? cli_select_records(cli, &issued_records, error) : NULL;

    return records != NULL && ca_revoke(gateway, records, reason, cli_reporter, error);
}

/* clang-format off */
const Command ca_commands[] = {
    {"init", "[FILE...]", "Make a root, ask another CA to sign, or take a CA from files", command_ca_init, NULL},
    {"export", "", "Write the CA's certificate as PEM", export_ca, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List all that the CA has issued", list_issued, NULL},
    {"revoke", "ADDRESS|DOMAIN|FINGERPRINT...", "Revoke certificates, and retire their identities", revoke_issued, NULL},
    {"crl", "", "Sign a CRL, and write it as PEM", write_crl, NULL},
    {0},
};
/* clang-format on */
