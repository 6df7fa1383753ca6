/* sealwax est: the table, and asking the server what it has and wants. */
#include "cli/commands.h"
#include "pki/est/request.h"
#include "smime/base/file.h"
#include "smime/base/pem.h"

#include <stdio.h>

static const EstOptions *est_options(Cli *cli, GError **error)
{
    const Settings *settings = cli_parse(cli, NULL, 0, 0, error) ? cli_settings(cli, error) : NULL;

    return settings != NULL ? &settings->est : NULL;
}

static bool print_cert(const Cert *cert, GError **error)
{
    g_autoptr(GBytes) pem = pem_encode("CERTIFICATE", cert_der(cert));

    fprintf(stderr, "%s  %s\n", cert_fingerprint(cert), cert_subject_label(cert));
    return file_write_slice("-", slice_of_bytes(pem), 0, error);
}

static bool est_cacerts(Cli *cli, GError **error)
{
    const EstOptions *options = est_options(cli, error);
    g_autoptr(PathPool) authority = options != NULL ? cacerts_fetch(options, error) : NULL;

    for (size_t i = 0; authority != NULL && i < authority->certs->len; i++)
        if (!print_cert(authority->certs->pdata[i], error))
            return false;
    return authority != NULL;
}

static bool est_csrattrs(Cli *cli, GError **error)
{
    const EstOptions *options = est_options(cli, error);
    g_autoptr(Outline) outline = outline_new();
    g_autoptr(GBytes) der = NULL;

    if (options == NULL || !est_fetch_csr_attrs(options, "/csrattrs", &der, error)
        || !csr_attrs_outline(der, outline, error))
        return false;

    g_autofree char *text = outline_to_text(outline);

    fputs(text, stdout);
    return true;
}

/* clang-format off */
const Command est_commands[] = {
    {"sync",     "[--dry-run] [PATH]...", "Act on the server's package list, or fetch the named paths", command_est_sync, NULL},
    {"status",   "", "Show the waiting requests and answers, and the latest packages", command_est_status, NULL},
    {"cacerts",  "", "Print the server's CA certificates as PEM", est_cacerts, NULL},
    {"csrattrs", "", "Show what the server wants in a request", est_csrattrs, NULL},
    {0},
};
/* clang-format on */
