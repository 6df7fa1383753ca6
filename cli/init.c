/* sealwax init. */
#include "admin/init.h"

#include "cli/commands.h"

bool command_init(Cli *cli, GError **error)
{
    g_auto(GStrv) domains = NULL;
    const GOptionEntry options[] = {
        {"domain", 'd', 0, G_OPTION_ARG_FILENAME_ARRAY, &domains, "One of our mail domains",
         "DOMAIN"},
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error) || !cli_gather(cli, &domains, 1, error))
        return false;

    InitRequest request = {cli->words[0], domains, (char **)cli->overrides->pdata, cli_reporter};

    return init_installation(&request, error);
}
