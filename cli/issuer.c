/* sealwax issuer. */
#include "admin/issuers.h"
#include "cli/commands.h"
#include "cli/listing.h"

#include <stdio.h>

static bool show_status(Cli *cli, GError **error)
{
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    const Gateway *gateway = cli_parse(cli, options, 0, 0, error) ? cli_gateway(cli, error) : NULL;
    g_autoptr(json_t) status = gateway != NULL ? issuers_status(gateway, error) : NULL;
    const json_t *orders = json_object_get(status, "orders");

    if (status == NULL)
        return false;
    if (as_json) {
        listing_print_json(status);
        return true;
    }
    listing_print(json_object_get(status, "domains"), LISTING_COLUMNS("domain", "issuer", "status"),
                  false);
    if (json_array_size(orders) > 0) {
        putchar('\n');
        listing_print(orders, LISTING_COLUMNS("owner", "issuer", "added", "detail"), false);
    }
    return true;
}

/* clang-format off */
const Command issuer_commands[] = {
    {"status", "", "Show each domain's issuer, and the open orders", show_status, NULL},
    {0},
};
/* clang-format on */
