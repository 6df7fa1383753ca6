/* sealwax store: moving the store, and changing its key. */
#include "admin/ownership.h"
#include "cli/commands.h"
#include "store/dump.h"
#include "store/rekey.h"
#include "store/vault.h"

#include <stdio.h>

static bool command_store_copy(Cli *cli, GError **error)
{
    gboolean force = false;
    const GOptionEntry options[] = {
        OPTION_FLAG("force", &force, "Replace a store that holds records"),
        {0},
    };

    if (!cli_parse(cli, options, 1, 1, error) || cli_store(cli, error) == NULL)
        return false;

    /* Were the key file missing, creating the other store would put a useless one in its place. */
    g_autoptr(GBytes) key = vault_key_in_use(cli->store, error);
    g_autoptr(Store) target = key != NULL
        ? ownership_create_store(cli->settings, cli->words[0], cli_reporter, error)
        : NULL;

    if (target == NULL || !dump_copy(cli->store, target, force, error))
        return false;
    printf("copied the store, under the same key file; name the copy in the setting \"store\" to "
           "use it\n");
    return true;
}

static const struct {
    const char *name;
    bool (*run)(Store *store, GError **error);
    const char *done;
} steps[] = {
    {"add", rekey_add, "added a new key to the key file"},
    {"switch", rekey_switch, "encrypted every secret under the new key"},
    {"drop", rekey_drop, "left only the new key in the key file; back it up"},
};

static bool command_store_rekey(Cli *cli, GError **error)
{
    if (!cli_parse(cli, NULL, 0, 1, error) || cli_store(cli, error) == NULL)
        return false;
    if (cli->count == 0 && store_location_is_uri(cli->settings->store))
        return fail(error, ERROR_USAGE,
                    "every node needs the new key before it is used: run the step \"add\", copy "
                    "the key file to all nodes, run \"switch\", and then \"drop\" on each; with "
                    "one node, run \"all\"");

    const char *wanted = cli->count > 0 ? cli->words[0] : "all";
    bool known = false;

    for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
        if (strcmp(wanted, "all") != 0 && strcmp(wanted, steps[i].name) != 0)
            continue;
        if (!steps[i].run(cli->store, error))
            return false;
        puts(steps[i].done);
        known = true;
    }
    return known
        || fail(error, ERROR_USAGE, "\"%s\" is no step; use add, switch, drop or all", wanted);
}

/* clang-format off */
const Command store_commands[] = {
    {"copy", "FILE|URI", "Copy every record to another SQLite file or PostgreSQL database", command_store_copy, NULL},
    {"rekey", "[add|switch|drop|all]", "Change the key that protects the stored keys", command_store_rekey, NULL},
    {0},
};
/* clang-format on */
