/* sealwax secret: the table, and list and remove. */
#include "admin/records.h"
#include "admin/secrets.h"
#include "cli/commands.h"
#include "cli/records.h"

static bool list_secrets(Cli *cli, GError **error)
{
    return cli_list_records(
        cli, &secret_records,
        LISTING_COLUMNS("name", "partner", "holder", "kind", "key_id", "not_after", "origin"),
        error);
}

static bool remove_secrets(Cli *cli, GError **error)
{
    return cli_remove_records(cli, &secret_records, error);
}

/* clang-format off */
const Command secret_commands[] = {
    {"add", "ADDRESS|DOMAIN", "Add a key or password for a partner", command_secret_add, NULL},
    {"list", "[ADDRESS|DOMAIN|NAME]...", "List the secrets, without their values", list_secrets, NULL},
    {"remove", "ADDRESS|DOMAIN|NAME...", "Delete secrets", remove_secrets, NULL},
    {0},
};
/* clang-format on */
