/* From a command line to admin/import/import.h. */
#include "cli/import.h"

#include "store/owner.h"

static bool add_owners(GStrvBuilder *owners, char **texts, bool domains, GError **error)
{
    for (; texts != NULL && *texts != NULL; texts++) {
        g_autofree char *owner = owner_parse(*texts, NULL);

        if (owner == NULL || owner_is_domain(owner) != domains)
            return fail(error, ERROR_USAGE, "%s: \"%s\" is not %s",
                        domains ? "--domain" : "--address", *texts,
                        domains ? "a domain" : "a mail address");
        g_strv_builder_add(owners, owner);
    }
    return true;
}

bool cli_import_files(Cli *cli, ImportFiles how, char **bound, ImportFunc *run, GError **error)
{
    if (cli_store(cli, error) == NULL)
        return false;

    g_autoptr(GHashTable) origins = import_origins_new();

    how.skip_damaged = true;
    how.store = cli->store;
    how.legacy = cli->settings->trust.legacy;
    how.origins = origins;

    g_autoptr(Bundle) bundle = files_read(cli->words, cli->count, how, error);

    return bundle != NULL
        && run(&(Import){cli->settings, cli->store, bundle, bound, cli_reporter, origins}, error);
}

bool cli_import(Cli *cli, ImportScope scope, ImportFunc *run, GError **error)
{
    g_autofree char *password_file = NULL;
    g_autofree char *password_list = NULL;
    g_auto(GStrv) addresses = NULL;
    g_auto(GStrv) domains = NULL;
    g_autoptr(GStrvBuilder) owners = g_strv_builder_new();
    const GOptionEntry options[] = {
        FILES_PASSWORD_OPTION(&password_file),
        OPTION_TEXT("password-list", &password_list, "FILE",
                    "Try each line of this file: a password, or a file's name and its password"),
        OPTION_TEXTS("address", &addresses, "ADDRESS", "Use it for this address too"),
        OPTION_TEXTS("domain", &domains, "DOMAIN", "Use it for every address of this domain"),
        {0},
    };

    if (!cli_parse(cli, options, 1, ANY_NUMBER, error)
        || !add_owners(owners, addresses, false, error)
        || !add_owners(owners, domains, true, error))
        return false;

    g_auto(GStrv) bound = g_strv_builder_end(owners);
    ImportFiles how = {
        .scope = scope, .password_file = password_file, .password_list = password_list};

    return cli_import_files(cli, how, bound, run, error);
}
