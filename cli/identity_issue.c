/* sealwax identity issue and renew. Each identity is stored at once, so a second run resumes. */
#include "admin/import/address_list.h"
#include "cli/commands.h"

#include <stdio.h>
#include <sysexits.h>
#include <unistd.h>

#define LISTED_MAX        20 /* a longer run is only counted */
#define PROGRESS_INTERVAL (G_TIME_SPAN_SECOND / 10)

typedef struct {
    const Gateway *gateway;
    EnrollRequest model;
    GArray *requests;
    GHashTable *owners; /* owns the requests' strings */

    size_t done;
    size_t counts[ENROLL_WOULD_ISSUE + 1];
    GError *failure; /* the first */

    bool on_terminal;
    int64_t started;
    int64_t shown; /* when the progress line was drawn; 0 while there is none */
} IssueCommand;

static IssueCommand issue_command_start(const Gateway *gateway)
{
    return (IssueCommand){.gateway = gateway,
                          .requests = g_array_new(false, false, sizeof(EnrollRequest)),
                          .owners = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL),
                          .on_terminal = isatty(STDERR_FILENO)};
}

static void issue_command_clear(IssueCommand *command)
{
    g_array_unref(command->requests);
    g_hash_table_unref(command->owners);
    g_clear_error(&command->failure);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(IssueCommand, issue_command_clear)

static bool add_owner(IssueCommand *command, const char *text, GError **error)
{
    g_autofree char *owner = address_list_parse_owner(command->gateway->settings, text, error);
    EnrollRequest request = command->model;

    if (owner == NULL)
        return false;
    if (!g_hash_table_contains(command->owners, owner)) {
        request.owner = owner;
        g_array_append_val(command->requests, request);
        g_hash_table_add(command->owners, g_steal_pointer(&owner));
    }
    return true;
}

/* Takes over `owned`, a list of strings, which is NULL after a failure. */
static bool add_owners(IssueCommand *command, GPtrArray *owned, GError **error)
{
    g_autoptr(GPtrArray) owners = owned;

    for (size_t i = 0; owners != NULL && i < owners->len; i++)
        if (!add_owner(command, owners->pdata[i], error))
            return false;
    return owners != NULL;
}

static void hide_progress(IssueCommand *command)
{
    if (command->shown != 0)
        fputs("\r\033[K", stderr);
    command->shown = 0;
}

static void show_progress(IssueCommand *command)
{
    int64_t now = g_get_monotonic_time();
    double seconds = (double)(now - command->started) / G_TIME_SPAN_SECOND;
    size_t total = command->requests->len;
    size_t worked = command->done - command->counts[ENROLL_UNNEEDED];

    if (!command->on_terminal || (command->shown != 0 && now - command->shown < PROGRESS_INTERVAL))
        return;
    fflush(stdout);
    fprintf(stderr, "\r\033[K%zu of %zu", command->done, total);
    if (worked > 0 && seconds >= 1)
        fprintf(stderr, ", about %.0f s left",
                seconds / (double)worked * (double)(total - command->done));
    command->shown = now;
}

static void print_result(IssueCommand *command, const char *owner, const EnrollResult *result)
{
    if (result->reason == NULL && (command->requests->len > LISTED_MAX))
        return;
    hide_progress(command);
    if (result->status == ENROLL_ISSUED)
        printf("issued an identity for %s\n", owner);
    else if (result->status == ENROLL_WOULD_ISSUE)
        printf("%s: %s\n", owner, result->reason);
    else if (result->status == ENROLL_HELD)
        cli_warn("skipped %s: %s; name it on the command line to issue a new one", owner,
                 result->reason);
    else if (result->status != ENROLL_UNNEEDED)
        cli_warn("%s: %s: %s", owner, enroll_status_name(result->status), result->reason);
    else if (!command->model.only_renew)
        printf("%s has an identity; --force issues another\n", owner);
}

/* An error would most likely recur for everyone else, so it ends the run. */
static bool report(void *context, const char *owner, const EnrollResult *result,
                   const GError *error)
{
    IssueCommand *command = context;

    if (error != NULL) {
        if (command->failure == NULL)
            command->failure =
                g_error_new(error->domain, error->code, "%s: %s", owner, error->message);
        return false;
    }
    command->done++;
    command->counts[result->status]++;
    print_result(command, owner, result);
    show_progress(command);
    return true;
}

static bool run(Cli *cli, IssueCommand *command, GError **error)
{
    const size_t *counts = command->counts;

    command->started = g_get_monotonic_time();
    show_progress(command);
    enroll_many(command->gateway->enroller, command->requests, g_get_num_processors(), report,
                command);
    hide_progress(command);
    if (command->requests->len != 1
        || (command->model.only_renew && counts[ENROLL_UNNEEDED] == 1)) {
        if (command->model.dry_run)
            printf("%zu would be ordered", counts[ENROLL_WOULD_ISSUE]);
        else
            printf("%zu issued", counts[ENROLL_ISSUED]);
        for (EnrollStatus status = ENROLL_UNNEEDED; status <= ENROLL_EXCLUDED; status++)
            if (status != ENROLL_ISSUED && counts[status] > 0)
                printf(", %zu %s", counts[status], enroll_status_name(status));
        putchar('\n');
    }
    if (command->failure != NULL)
        return error_pass(error, &command->failure);
    if (counts[ENROLL_REFUSED] > 0 || (counts[ENROLL_EXCLUDED] > 0 && !command->model.only_renew))
        cli->status = EXIT_NEGATIVE;
    else if (counts[ENROLL_PENDING] > 0)
        cli->status = EX_TEMPFAIL;
    return true;
}

bool command_identity_issue(Cli *cli, GError **error)
{
    g_autofree char *path = NULL;
    gboolean force = false;
    gboolean dry_run = false;
    const GOptionEntry options[] = {
        OPTION_TEXT("file", &path, "FILE",
                    "Read addresses from here: one a line, or a column of CSV"),
        OPTION_FLAG("force", &force, "Also for those who have an identity"),
        OPTION_FLAG("dry-run", &dry_run, "Show what would be ordered"),
        {0},
    };

    if (!cli_parse(cli, options, 0, ANY_NUMBER, error))
        return false;
    if (cli->count == 0 && path == NULL)
        return fail(error, ERROR_USAGE, "name addresses or domains, or a list of them with --file");

    g_auto(IssueCommand) command = issue_command_start(cli_gateway(cli, error));

    if (command.gateway == NULL)
        return false;
    command.model =
        (EnrollRequest){.forced = force ? EVERY_USAGE : 0, .lift_hold = true, .dry_run = dry_run};
    for (size_t i = 0; i < cli->count; i++)
        if (!add_owner(&command, cli->words[i], error))
            return false;
    command.model.lift_hold = false; /* a nightly list must not undo a revocation */
    return (path == NULL
            || add_owners(&command,
                          address_list_read(command.gateway->settings, path, cli_reporter, error),
                          error))
        && run(cli, &command, error);
}

bool command_identity_renew(Cli *cli, GError **error)
{
    g_auto(IssueCommand) command =
        issue_command_start(cli_parse(cli, NULL, 0, 0, error) ? cli_gateway(cli, error) : NULL);

    if (command.gateway == NULL
        || !add_owners(&command, enroll_list_ordered(command.gateway->enroller, error), error))
        return false;
    command.model.only_renew = true;
    return add_owners(&command, enroll_list_expiring(command.gateway->enroller, error), error)
        && run(cli, &command, error);
}
