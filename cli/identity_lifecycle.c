/* sealwax identity request, retire, revoke and remove. */
#include "admin/ca.h"
#include "admin/identity_removal.h"
#include "admin/identity_request.h"
#include "admin/identity_retire.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/records.h"
#include "smime/base/file.h"
#include "smime/base/pem.h"

#include <stdio.h>
#include <sysexits.h>
#include <unistd.h>

#define YES_OPTION(flag) OPTION_FLAG("yes", flag, "Delete private keys without asking")
#define ANSWER_MAX       64

/* With standard error redirected, nobody would see the question. */
static bool is_interactive(void)
{
    return isatty(STDIN_FILENO) && isatty(STDERR_FILENO);
}

static bool confirm_deletion(Cli *cli)
{
    char answer[ANSWER_MAX];

    fputs("Delete for good? [y/N] ", stderr);
    if (fgets(answer, sizeof(answer), stdin) != NULL
        && (g_ascii_strcasecmp(g_strstrip(answer), "y") == 0
            || g_ascii_strcasecmp(answer, "yes") == 0))
        return true;
    cli_warn("nothing was removed");
    cli->status = EXIT_NEGATIVE;
    return false;
}

static bool withdraw_request(Cli *cli, bool ask, GError **error)
{
    g_autoptr(CsrOrder) request = identity_request_find(cli->store, cli->words[0], error);

    if (request == NULL)
        return false;
    if (ask) {
        cli_warn("a certificate for this request is useless without its key, of which this is the "
                 "only copy");
        if (!confirm_deletion(cli))
            return true;
    }
    if (!identity_request_withdraw(cli->store, request, error))
        return false;
    report_result(cli_reporter, "withdrew the request of %s", request->owner);
    return true;
}

static bool write_request(Cli *cli, const char *key_name, const char *path, GError **error)
{
    g_autoptr(CsrOrder) request = identity_request_open(cli->settings, cli->store, cli->words[0],
                                                        key_name, cli_reporter, error);
    g_autoptr(GBytes) pem = request != NULL
        ? pem_encode("CERTIFICATE REQUEST", slice_of_bytes(request->request))
        : NULL;

    return pem != NULL && file_write_slice(files_out_path(path), slice_of_bytes(pem), 0644, error);
}

bool command_identity_request(Cli *cli, GError **error)
{
    g_autofree char *key_name = NULL;
    g_autofree char *path = NULL;
    gboolean withdraw = false;
    gboolean yes = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("key", &key_name, "TYPE", "Such as rsa-3072 or p-256; the default is rsa-2048"),
        FILES_OUT_OPTION(&path),
        OPTION_FLAG("withdraw", &withdraw, "Delete the request and its key"),
        YES_OPTION(&yes),
        {0},
    };

    if (!cli_parse(cli, options, 1, 1, error))
        return false;
    if (withdraw && (key_name != NULL || path != NULL))
        return fail(error, ERROR_USAGE, "--withdraw goes with neither --key nor --out");
    return cli_store(cli, error) != NULL
        && (withdraw ? withdraw_request(cli, !yes && is_interactive(), error)
                     : write_request(cli, key_name, path, error));
}

/* A NULL `reason` only retires. */
static bool retire_selected(Cli *cli, const RevocationReason *reason, GError **error)
{
    g_autoptr(Selection) selection = selection_new(cli->words, cli->count, error);
    const Gateway *gateway = selection != NULL ? cli_gateway(cli, error) : NULL;
    RetireFailures failures = {0};

    if (gateway == NULL
        || !(reason != NULL
                 ? identity_revoke(gateway, selection, *reason, &failures, cli_reporter, error)
                 : identity_retire(gateway, selection, &failures, cli_reporter, error)))
        return false;
    if (failures.refused > 0)
        cli->status = EXIT_NEGATIVE;
    else if (failures.deferred > 0)
        cli->status = EX_TEMPFAIL;
    return true;
}

bool command_identity_retire(Cli *cli, GError **error)
{
    return cli_parse(cli, NULL, 1, ANY_NUMBER, error) && retire_selected(cli, NULL, error);
}

bool command_identity_revoke(Cli *cli, GError **error)
{
    g_autofree char *reason_name = NULL;
    const GOptionEntry options[] = {
        OPTION_TEXT("reason", &reason_name, "REASON",
                    "Such as key-compromise, affiliation-changed or superseded"),
        {0},
    };
    RevocationReason reason;

    return cli_parse(cli, options, 1, ANY_NUMBER, error)
        && ca_parse_reason(reason_name, &reason, error) && retire_selected(cli, &reason, error);
}

static bool confirm_loss(Cli *cli, const GPtrArray *lost)
{
    for (size_t i = 0; i < lost->len; i++) {
        const IdentityRecord *record = lost->pdata[i];
        g_autofree char *name = cert_display_name(record->cert);

        report_notice(cli_reporter, "this is the store's only copy of the key of %s", name);
    }
    cli_warn("mail encrypted to a deleted key is unreadable; \"sealwax identity retire\" keeps it");
    return confirm_deletion(cli);
}

bool command_identity_remove(Cli *cli, GError **error)
{
    gboolean yes = false;
    const GOptionEntry options[] = {YES_OPTION(&yes), {0}};
    g_autoptr(Selection) selection =
        cli_parse(cli, options, 1, ANY_NUMBER, error) ? cli_selection(cli, error) : NULL;
    g_autoptr(GPtrArray) records =
        selection != NULL ? records_select(cli->store, &identity_records, selection, error) : NULL;

    if (records == NULL)
        return false;
    if (!yes && is_interactive()) {
        g_autoptr(GPtrArray) lost =
            identity_removal_list_lost(cli->store, selection, records, error);

        if (lost == NULL || (lost->len > 0 && !confirm_loss(cli, lost)))
            return lost != NULL;
    }
    return identity_removal_run(cli->store, selection, records, cli_reporter, error);
}
