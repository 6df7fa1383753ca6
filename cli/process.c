/* sealwax process: the gateway without an MTA. */
#include "cli/commands.h"
#include "cli/dry_run.h"
#include "policy/apply.h"
#include "smime/base/file.h"

#include <errno.h>
#include <sysexits.h>

/* A file with LF line ends whose body we leave alone keeps them in its header too. */
static Body *write_copy(const Copy *copy, const Entity *original, GBytes *input)
{
    Slice rest = slice_of_bytes(input);

    if (copy->message->body != original->body
        || slice_ends_with(slice_take_line(&rest), SLICE_LITERAL("\r\n")))
        return entity_write(copy->message);

    g_autoptr(Body) header = body_new();
    Body *text = body_new();

    header_write(copy->message->header, header);
    for (rest = body_piece(header, 0); rest.len > 0;) {
        body_add_copy(text, slice_chomp(slice_take_line(&rest)));
        body_add_copy(text, SLICE_LITERAL("\n"));
    }
    body_add_body(text, original->body);
    return text;
}

static GPtrArray *name_files(const Outcome *outcome, const char *folder, GError **error)
{
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);

    if (folder != NULL && g_mkdir_with_parents(folder, 0700) != 0)
        return fail_null(error, ERROR_SYSTEM, "cannot make %s: %s", folder, g_strerror(errno));
    for (unsigned i = 1; i <= outcome->copies->len; i++)
        g_ptr_array_add(files,
                        folder != NULL ? g_strdup_printf("%s/%u.eml", folder, i) : g_strdup("-"));
    return g_steal_pointer(&files);
}

static void warn_of_copies(const Settings *settings, const Outcome *outcome, const char *folder)
{
    unsigned count = outcome->copies->len;
    g_autofree char *next = folder != NULL ? g_strdup_printf("%s/%u.eml", folder, count + 1) : NULL;

    if (count > 1 && settings->reinject == NULL)
        cli_warn("the daemon makes several copies only if \"reinject\" is set");
    if (folder == NULL && outcome_log_field(outcome, "one_form") != NULL)
        cli_warn("all recipients got one form; --out writes a copy for each form");
    if (outcome_log_field(outcome, "fallback") != NULL)
        cli_warn("a copy is not encrypted, and the daemon would send it only over verified TLS");
    if (next != NULL && g_file_test(next, G_FILE_TEST_EXISTS))
        cli_warn("%s and any later files are from an earlier run", next);
}

static bool process(Cli *cli, const Envelope *envelope, const char *folder, bool as_json,
                    GError **error)
{
    const Gateway *gateway = cli_gateway_with_warnings(cli, error);
    g_autoptr(GBytes) input = gateway != NULL ? file_read("-", error) : NULL;
    g_autoptr(Entity) message = input != NULL ? entity_parse_saved(input, error) : NULL;

    if (message == NULL)
        return false;
    if (header_count(message->header) == 0)
        return fail(error, ERROR_MALFORMED, "the input is not a mail message: it has no header");

    g_autoptr(Outcome) outcome = policy_apply(gateway, envelope, message);
    g_autoptr(GPtrArray) files = name_files(outcome, folder, error);

    for (size_t i = 0; files != NULL && i < files->len; i++) {
        g_autoptr(Body) text = write_copy(outcome->copies->pdata[i], message, input);

        if (!file_write(files->pdata[i], text, 0600, error))
            return false;
    }
    if (files == NULL)
        return false;
    if (folder != NULL)
        dry_run_print(outcome, files, as_json);
    warn_of_copies(gateway->settings, outcome, folder);
    if (outcome->quarantine != NULL)
        cli_warn("the MTA would hold this message: %s", outcome->quarantine);
    if (outcome->action != ACTION_ACCEPT) {
        cli_warn("%s: %s %s", action_name(outcome->action), outcome->status, outcome->reason);
        cli->status = outcome->action == ACTION_DEFER ? EX_TEMPFAIL : EX_UNAVAILABLE;
    }
    return true;
}

bool command_process(Cli *cli, GError **error)
{
    g_auto(DryRunOptions) given = {0};
    g_autofree char *folder = NULL;
    const GOptionEntry options[] = {
        DRY_RUN_OPTIONS(&given),
        OPTION_TEXT("out", &folder, "DIR", "Write each copy to a file, and report"),
        {0},
    };
    g_autoptr(Envelope) envelope = dry_run_parse(cli, options, &given, error);

    if (envelope == NULL)
        return false;
    if (given.json && folder == NULL)
        return fail(error, ERROR_USAGE,
                    "--json needs --out, since the message takes standard output");
    envelope->splitting = folder != NULL ? SPLIT_ALWAYS : SPLIT_NEVER;
    return process(cli, envelope, folder, given.json, error);
}
