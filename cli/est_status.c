/* sealwax est status. */
#include "admin/est.h"
#include "cli/commands.h"
#include "cli/listing.h"

#include <stdio.h>

static const struct {
    const char *name;
    const char *heading;
    const char *columns[5];
} sections[] = {
    {"requests", "Requests that wait for the server", {"owner", "due", "detail"}},
    {"answers", "Answers not yet posted", {"path", "added", "fault"}},
    {"packages", "The latest packages and notices", {"time", "what", "source", "refusal"}},
};

static void print_status(const json_t *status)
{
    const char *next = listing_member(status, "next_sync");

    printf("Server: %s\nThe daemon's next sync: %s\n", listing_member(status, "server"),
           next != NULL ? next : "not planned");
    for (size_t i = 0; i < G_N_ELEMENTS(sections); i++) {
        const json_t *rows = json_object_get(status, sections[i].name);

        printf("\n%s:%s\n", sections[i].heading, json_array_size(rows) == 0 ? " none" : "");
        if (json_array_size(rows) > 0)
            listing_print(rows, sections[i].columns, false);
    }
}

bool command_est_status(Cli *cli, GError **error)
{
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    Store *store = cli_parse(cli, options, 0, 0, error) ? cli_store(cli, error) : NULL;
    g_autoptr(json_t) status = store != NULL ? est_status(&cli->settings->est, store, error) : NULL;

    if (status != NULL)
        (as_json ? listing_print_json : print_status)(status);
    return status != NULL;
}
