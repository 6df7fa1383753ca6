/* sealwax crl. */
#include "admin/crls.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/import.h"
#include "cli/listing.h"

static bool crl_import(Cli *cli, GError **error)
{
    g_autofree char *password_file = NULL;
    const GOptionEntry options[] = {FILES_PASSWORD_OPTION(&password_file), {0}};

    return cli_parse(cli, options, 1, ANY_NUMBER, error)
        && cli_import_files(cli,
                            (ImportFiles){.scope = IMPORT_PUBLIC, .password_file = password_file},
                            (char *[]){NULL}, import_crls, error);
}

static bool crl_list(Cli *cli, GError **error)
{
    static const char *const columns[] = {"issuer", "delta",    "entries", "next_update",
                                          "stale",  "verified", "url",     NULL};
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    Store *store = cli_parse(cli, options, 0, 0, error) ? cli_store(cli, error) : NULL;
    g_autoptr(json_t) rows = store != NULL ? crl_records_list(store, error) : NULL;

    if (rows != NULL)
        listing_print(rows, columns, as_json);
    return rows != NULL;
}

static bool crl_refresh(Cli *cli, GError **error)
{
    return cli_parse(cli, NULL, 0, 0, error) && cli_store(cli, error) != NULL
        && crl_records_refresh(cli->settings, cli->store, cli_reporter, error);
}

/* clang-format off */
const Command crl_commands[] = {
    {"import",  "FILE...", "Store CRLs", crl_import, NULL},
    {"list",    "",        "List the stored CRLs", crl_list, NULL},
    {"refresh", "",        "Fetch the stored CRLs again, and what correspondents' certificates need", crl_refresh, NULL},
    {0},
};
/* clang-format on */
