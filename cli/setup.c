/* sealwax setup. */
#include "admin/setup/setup.h"

#include "cli/commands.h"

#include <stdio.h>

static void hosted_request_clear(HostedRequest *hosted)
{
    char *texts[] = {hosted->service, hosted->tenant,  hosted->routing,   hosted->networks,
                     hosted->mx,      hosted->ca_file, hosted->cert_file, hosted->key_file};

    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
        g_free(texts[i]);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(HostedRequest, hosted_request_clear)

bool command_setup(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    g_auto(GStrv) dkim_milters = NULL;
    g_autofree char *issuer = NULL;
    g_autofree char *folder = NULL;
    g_auto(HostedRequest) hosted = {0};
    gboolean dry_run = false;
    gboolean undo = false;
    const GOptionEntry options[] = {
        {"domain", 'd', 0, G_OPTION_ARG_FILENAME_ARRAY, &domains, "One of our mail domains",
         "DOMAIN"},
        OPTION_TEXT("issuer", &issuer, "NAME", "Where identities come from (a new built-in CA)"),
        OPTION_TEXT("mta-config", &folder, "DIR", "The folder of Postfix's main.cf and master.cf"),
        OPTION_TEXTS("dkim-milter", &dkim_milters, "SOCKET", "A milter that signs with DKIM"),
        OPTION_TEXT("hosted", &hosted.service, "SERVICE", "microsoft365 or google"),
        OPTION_TEXT("tenant", &hosted.tenant, "GUID", "Our tenant ID at Microsoft 365"),
        OPTION_TEXT("routing", &hosted.routing, "MODE", "inline or round-trip"),
        OPTION_TEXT("hosted-mx", &hosted.mx, "HOST", "Where the service takes our mail"),
        OPTION_TEXT("hosted-networks", &hosted.networks, "LIST", "The service's addresses"),
        OPTION_TEXT("hosted-ca", &hosted.ca_file, "FILE", "The CAs of the service's certificates"),
        OPTION_TEXT("tls-cert", &hosted.cert_file, "FILE", "Our TLS certificate, for the service"),
        OPTION_TEXT("tls-key", &hosted.key_file, "FILE", "Its key"),
        OPTION_FLAG("dry-run", &dry_run, "Show the changes, and make none"),
        OPTION_FLAG("undo", &undo, "Restore Postfix's files"),
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error) || !cli_gather(cli, &domains, 0, error))
        return false;

    SetupRequest request = {
        .settings_path = cli->settings_path,
        .overrides = (char **)cli->overrides->pdata,
        .domains = domains,
        .issuer = issuer,
        .postfix_folder = folder,
        .dkim_milters = dkim_milters,
        .hosted = hosted,
        .dry_run = dry_run,
        .reporter = cli_reporter,
    };

    setvbuf(stdout, NULL, _IOLBF, 0); /* the plan must be out before the first change */
    return (undo ? setup_undo : setup_run)(&request, error);
}
