/* sealwax est status. It reads the store, and asks the server nothing. */
#include "cli/commands.h"
#include "cli/listing.h"
#include "pki/est/outbox.h"
#include "pki/est/pending.h"
#include "pki/est/sync.h"
#include "store/est_history.h"

#include <stdio.h>

#define PACKAGES_SHOWN 50

static json_t *request_row(const void *record)
{
    const PendingRequest *pending = record;

    return json_pack("{s:o, s:o, s:o, s:o}", "owner", listing_text(pending->owner), "url",
                     listing_text(pending->url), "due",
                     listing_time(MAX(pending->due, timestamp_now())), "detail",
                     listing_text(pending->detail));
}

static json_t *answer_row(const void *record)
{
    const OutboxRecord *answer = record;

    return json_pack("{s:o, s:o, s:o}", "path", listing_text(answer->path), "added",
                     listing_time(answer->added), "fault", listing_text(answer->fault));
}

static json_t *package_row(const void *record)
{
    const EstHistoryRecord *package = record;

    return json_pack("{s:o, s:s, s:o, s:o}", "time", listing_time(package->changed), "what",
                     est_type_name(package->type), "source", listing_text(package->source),
                     "refusal", listing_text(package->refusal));
}

static GPtrArray *list_packages(Store *store, GError **error)
{
    return est_history_list(store, PACKAGES_SHOWN, error);
}

static const struct {
    const char *name;
    const char *heading;
    GPtrArray *(*list)(Store *store, GError **error);
    json_t *(*row)(const void *record);
    const char *columns[5];
} sections[] = {
    {"requests",
     "Requests that wait for the server",
     pending_list,
     request_row,
     {"owner", "due", "detail"}},
    {"answers", "Answers not yet posted", outbox_list, answer_row, {"path", "added", "fault"}},
    {"packages",
     "The latest packages and notices",
     list_packages,
     package_row,
     {"time", "what", "source", "refusal"}},
};

static bool add_sections(Store *store, json_t *status, GError **error)
{
    for (size_t i = 0; i < G_N_ELEMENTS(sections); i++) {
        g_autoptr(GPtrArray) records = sections[i].list(store, error);

        if (records == NULL)
            return false;
        json_object_set_new(status, sections[i].name, listing_rows(records, sections[i].row));
    }
    return true;
}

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
    Timestamp next;

    if (store == NULL || !est_check_options(&cli->settings->est, error)
        || !est_next_sync(store, &next, error))
        return false;

    const EstOptions *est = &cli->settings->est;
    g_autoptr(json_t) status =
        json_pack("{s:o, s:o}", "server", listing_text(est->url), "next_sync",
                  next != 0 && est->sync_interval > 0 ? listing_time(next) : json_null());

    if (!add_sections(store, status, error))
        return false;
    if (as_json)
        listing_print_json(status);
    else
        print_status(status);
    return true;
}
