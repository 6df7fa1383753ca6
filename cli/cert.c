/* sealwax cert. */
#include "admin/certs.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/import.h"
#include "cli/records.h"

static bool cert_import(Cli *cli, GError **error)
{
    return cli_import(cli, IMPORT_PUBLIC, import_certs, error);
}

static bool list_certs(Cli *cli, GError **error)
{
    return cli_list_records(
        cli, &cert_records,
        LISTING_COLUMNS("fingerprint", "owners", "key", "use", "not_after", "origin"), error);
}

static bool export_certs(Cli *cli, GError **error)
{
    g_autofree char *path = NULL;
    const GOptionEntry options[] = {FILES_OUT_OPTION(&path), {0}};
    g_autoptr(GPtrArray) records = cli_parse(cli, options, 0, ANY_NUMBER, error)
        ? cli_select_records(cli, &cert_records, error)
        : NULL;
    g_autoptr(GPtrArray) certs = g_ptr_array_new();

    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        g_ptr_array_add(certs, ((CertRecord *)records->pdata[i])->cert);
    return files_write_certs(path, certs, error);
}

static bool remove_certs(Cli *cli, GError **error)
{
    return cli_remove_records(cli, &cert_records, error);
}

/* clang-format off */
const Command cert_commands[] = {
    {"import", "FILE...", "Add certificates, from files of any format or from signed mail", cert_import, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List the imported and the learned certificates", list_certs, NULL},
    {"export", "[ADDRESS|DOMAIN|FINGERPRINT]...", "Write certificates as PEM", export_certs, NULL},
    {"remove", "ADDRESS|DOMAIN|FINGERPRINT...", "Delete certificates", remove_certs, NULL},
    {0},
};
/* clang-format on */
