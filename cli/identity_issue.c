/* sealwax identity issue and renew. What is done is filed as it goes, so a second run resumes. */
#include "cli/commands.h"
#include "policy/settings/lines.h"
#include "store/owner.h"

#include <stdio.h>
#include <sysexits.h>
#include <unistd.h>

#define LISTED_MAX        20 /* a longer run is only counted */
#define PROGRESS_INTERVAL (G_TIME_SPAN_SECOND / 10)

typedef struct {
    const Gateway *gateway;
    EnrollRequest model;
    GArray *requests;
    GHashTable *owners; /* owns the wishes' strings */

    size_t done;
    size_t counts[ENROLL_HELD + 1];
    GError *failure; /* the first */

    bool on_terminal;
    int64_t started;
    int64_t shown; /* when the progress line was drawn; 0 while there is none */
} Batch;

static Batch batch_start(const Gateway *gateway)
{
    return (Batch){.gateway = gateway,
                   .requests = g_array_new(false, false, sizeof(EnrollRequest)),
                   .owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                   .on_terminal = isatty(STDERR_FILENO)};
}

static void batch_clear(Batch *batch)
{
    g_array_unref(batch->requests);
    g_hash_table_unref(batch->owners);
    g_clear_error(&batch->failure);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Batch, batch_clear)

static bool add_owner(Batch *batch, const char *text, GError **error)
{
    g_autofree char *owner = owner_parse(text, error);
    EnrollRequest request = batch->model;

    if (owner == NULL)
        return false;
    if (!settings_is_our_domain(batch->gateway->settings, strrchr(owner, '@') + 1))
        return fail(error, ERROR_USAGE, "%s is not in our domains; see the setting \"domains\"",
                    text);
    if (!g_hash_table_contains(batch->owners, owner)) {
        request.owner = owner;
        g_array_append_val(batch->requests, request);
        g_hash_table_add(batch->owners, g_steal_pointer(&owner));
    }
    return true;
}

static bool add_line(char *text, G_GNUC_UNUSED unsigned number, void *batch, GError **error)
{
    return add_owner(batch, g_strstrip(text), error);
}

static void hide_progress(Batch *batch)
{
    if (batch->shown != 0)
        fputs("\r\033[K", stderr);
    batch->shown = 0;
}

static void show_progress(Batch *batch)
{
    int64_t now = g_get_monotonic_time();
    double seconds = (double)(now - batch->started) / G_TIME_SPAN_SECOND;
    size_t total = batch->requests->len;
    size_t worked = batch->done - batch->counts[ENROLL_UNNEEDED];

    if (!batch->on_terminal || (batch->shown != 0 && now - batch->shown < PROGRESS_INTERVAL))
        return;
    fflush(stdout);
    fprintf(stderr, "\r\033[K%zu of %zu", batch->done, total);
    if (worked > 0 && seconds >= 1)
        fprintf(stderr, ", about %.0f s left",
                seconds / (double)worked * (double)(total - batch->done));
    batch->shown = now;
}

static void print_result(Batch *batch, const char *owner, const EnrollResult *result)
{
    if (result->reason == NULL && (batch->requests->len > LISTED_MAX))
        return;
    hide_progress(batch);
    if (result->status == ENROLL_ISSUED)
        printf("issued an identity for %s\n", owner);
    else if (result->status == ENROLL_HELD)
        cli_warn("skipped %s: %s; name it on the command line to issue a new one", owner,
                 result->reason);
    else if (result->status != ENROLL_UNNEEDED)
        cli_warn("%s: %s: %s", owner, enroll_status_name(result->status), result->reason);
    else if (!batch->model.only_renew)
        printf("%s has an identity; --force issues another\n", owner);
}

/* An error would most likely recur for everyone else, so it ends the run. */
static bool report(void *context, const char *owner, const EnrollResult *result,
                   const GError *error)
{
    Batch *batch = context;

    if (error != NULL) {
        if (batch->failure == NULL)
            batch->failure =
                g_error_new(error->domain, error->code, "%s: %s", owner, error->message);
        return false;
    }
    batch->done++;
    batch->counts[result->status]++;
    print_result(batch, owner, result);
    show_progress(batch);
    return true;
}

static bool run(Cli *cli, Batch *batch, GError **error)
{
    const size_t *counts = batch->counts;

    batch->started = g_get_monotonic_time();
    show_progress(batch);
    enroll_many(batch->gateway->enroller, batch->requests, g_get_num_processors(), report, batch);
    hide_progress(batch);
    if (batch->requests->len != 1 || (batch->model.only_renew && counts[ENROLL_UNNEEDED] == 1)) {
        printf("%zu issued", counts[ENROLL_ISSUED]);
        for (EnrollStatus status = ENROLL_UNNEEDED; status <= ENROLL_HELD; status++)
            if (status != ENROLL_ISSUED && counts[status] > 0)
                printf(", %zu %s", counts[status], enroll_status_name(status));
        putchar('\n');
    }
    if (batch->failure != NULL)
        return error_pass(error, &batch->failure);
    if (counts[ENROLL_REFUSED] > 0)
        cli->status = EXIT_NEGATIVE;
    else if (counts[ENROLL_PENDING] > 0)
        cli->status = EX_TEMPFAIL;
    return true;
}

bool command_identity_issue(Cli *cli, GError **error)
{
    g_autofree char *path = NULL;
    gboolean force = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("file", &path, "FILE", "Read addresses from here, one a line"),
        OPTION_FLAG("force", &force, "Also for those who have an identity"),
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error))
        return false;
    if (cli->count == 0 && path == NULL)
        return fail(error, ERROR_USAGE, "name addresses or domains, or a list of them with --file");

    g_auto(Batch) batch = batch_start(cli_gateway(cli, error));

    if (batch.gateway == NULL)
        return false;
    batch.model = (EnrollRequest){.forced = force ? EVERY_USAGE : 0, .lift_hold = true};
    for (size_t i = 0; i < cli->count; i++)
        if (!add_owner(&batch, cli->words[i], error))
            return false;
    batch.model.lift_hold = false; /* a nightly list must not undo a revocation */
    return (path == NULL || lines_read(path, &(LineSyntax){0}, NULL, add_line, &batch, error))
        && run(cli, &batch, error);
}

static bool add_listed(Batch *batch, GPtrArray *(*list)(Enroller *, GError **), GError **error)
{
    g_autoptr(GPtrArray) owners = list(batch->gateway->enroller, error);

    for (size_t i = 0; owners != NULL && i < owners->len; i++)
        if (!add_owner(batch, owners->pdata[i], error))
            return false;
    return owners != NULL;
}

bool command_identity_renew(Cli *cli, GError **error)
{
    g_auto(Batch) batch =
        batch_start(cli_parse(cli, NULL, 0, 0, error) ? cli_gateway(cli, error) : NULL);

    if (batch.gateway == NULL || !add_listed(&batch, enroll_list_ordered, error))
        return false;
    batch.model.only_renew = true;
    return add_listed(&batch, enroll_list_expiring, error) && run(cli, &batch, error);
}
