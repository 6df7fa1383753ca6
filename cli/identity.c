/* sealwax identity. Further commands are in identity_issue.c and identity_lifecycle.c. */
#include "admin/identities.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/import.h"
#include "cli/records.h"
#include "smime/base/file.h"

#include <unistd.h>

#define NO_LIMIT INT_MIN

static bool identity_import(Cli *cli, GError **error)
{
    return cli_import(cli, IMPORT_ALL, import_identities, error);
}

static bool list_identities(Cli *cli, GError **error)
{
    gboolean as_json = false;
    int days = NO_LIMIT;
    const GOptionEntry options[] = {
        LISTING_JSON_OPTION(&as_json),
        {"expiring", 0, 0, G_OPTION_ARG_INT, &days,
         "Only those that have expired, or will within this many days", "DAYS"},
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error))
        return false;

    Timestamp limit = days == NO_LIMIT ? TIMESTAMP_NEVER : timestamp_now() + days * SECONDS_PER_DAY;
    g_autoptr(Selection) selection = cli_selection(cli, error);
    g_autoptr(json_t) rows =
        selection != NULL ? identity_records_list(cli->store, selection, limit, error) : NULL;

    if (rows != NULL)
        listing_print(rows,
                      LISTING_COLUMNS("fingerprint", "owners", "key", "use", "not_after", "origin",
                                      "retired"),
                      as_json);
    return rows != NULL;
}

static bool export_certs(const GPtrArray *records, const char *path, GError **error)
{
    g_autoptr(GPtrArray) certs = identity_records_certs(records);

    return files_write_certs(path, certs, error);
}

static bool export_keys(Store *store, const GPtrArray *records, const char *password_file,
                        const char *path, GError **error)
{
    if (path == NULL && isatty(STDOUT_FILENO))
        return fail(error, ERROR_USAGE, "PKCS #12 is binary; name a file with --out");

    g_autoptr(GBytes) password = files_new_password(password_file, error);
    g_autoptr(GBytes) file = password != NULL
        ? identity_records_pkcs12(store, records, slice_of_bytes(password), error)
        : NULL;

    return file != NULL
        && file_write_slice(files_out_path(path), slice_of_bytes(file), 0600, error);
}

static bool export_identities(Cli *cli, GError **error)
{
    gboolean with_keys = false;
    g_autofree char *password_file = NULL;
    g_autofree char *path = NULL;
    const GOptionEntry options[] = {
        OPTION_FLAG("pkcs12", &with_keys, "Include the private keys, as PKCS #12 under a password"),
        FILES_PASSWORD_OPTION(&password_file),
        FILES_OUT_OPTION(&path),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error))
        return false;
    if (password_file != NULL && !with_keys)
        return fail(error, ERROR_USAGE, "--password-file goes with --pkcs12");

    g_autoptr(GPtrArray) records = cli_select_records(cli, &identity_records, error);

    return records != NULL
        && (with_keys ? export_keys(cli->store, records, password_file, path, error)
                      : export_certs(records, path, error));
}

/* clang-format off */
const Command identity_commands[] = {
    {"import", "FILE...", "Add private keys with their certificates, from files of any format", identity_import, NULL},
    {"request", "ADDRESS", "Make a key, and a CSR for a CA's web form", command_identity_request, NULL},
    {"issue", "ADDRESS|DOMAIN...", "Get identities from the issuer, also for a whole list", command_identity_issue, NULL},
    {"renew", "", "Renew the identities that are about to expire", command_identity_renew, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List the identities", list_identities, NULL},
    {"export", "ADDRESS|DOMAIN|FINGERPRINT...", "Write certificates and chains, or a PKCS #12 file", export_identities, NULL},
    {"retire", "ADDRESS|DOMAIN|FINGERPRINT...", "Stop signing and renewing, and keep decrypting", command_identity_retire, NULL},
    {"revoke", "ADDRESS|DOMAIN|FINGERPRINT...", "Retire identities, and revoke them at their issuers", command_identity_revoke, NULL},
    {"remove", "ADDRESS|DOMAIN|FINGERPRINT...", "Delete identities with their private keys, or unbind an alias", command_identity_remove, NULL},
    {0},
};
/* clang-format on */
