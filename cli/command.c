/* Finding a command, reading its options, and turning its error into an exit status. */
#include "cli/command.h"

#include "smime/base/text.h"

#include <errno.h>
#include <locale.h>
#include <stdio.h>
#include <sysexits.h>

#define MESSAGE_LEN_MAX 2000

static const int statuses[] = {
    [ERROR_MALFORMED] = EX_DATAERR,    [ERROR_UNSUPPORTED] = EX_DATAERR,
    [ERROR_LIMIT] = EX_DATAERR,        [ERROR_WEAK] = EXIT_NEGATIVE,
    [ERROR_INTEGRITY] = EXIT_NEGATIVE, [ERROR_DECRYPT] = EXIT_NEGATIVE,
    [ERROR_NO_KEY] = EX_DATAERR,       [ERROR_PASSWORD] = EX_DATAERR,
    [ERROR_UNTRUSTED] = EXIT_NEGATIVE, [ERROR_NOT_FOUND] = EX_NOINPUT,
    [ERROR_USAGE] = EX_USAGE,          [ERROR_CONFIG] = EX_CONFIG,
    [ERROR_SYSTEM] = EX_TEMPFAIL,
};

void cli_warn(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    g_autofree char *line = text_printable(slice_of_string(text), MESSAGE_LEN_MAX);

    fflush(stdout);
    fprintf(stderr, "sealwax: %s\n", line);
}

static void print_message(G_GNUC_UNUSED void *context, MessageKind kind, const char *text)
{
    if (kind == MESSAGE_RESULT)
        puts(text);
    else
        cli_warn("%s", text);
}

const Reporter cli_reporter = {print_message, NULL};

/* The store warns through GLib, which would add a process number and a time. */
static void log_for_glib(const char *domain, GLogLevelFlags level, const char *text, void *context)
{
    if (domain == NULL && level == G_LOG_LEVEL_WARNING)
        cli_warn("%s", text);
    else
        g_log_default_handler(domain, level, text, context);
}

static char *describe_commands(const Cli *cli, const Command *commands)
{
    GString *text = g_string_new("Commands:\n");

    for (const Command *command = commands; command->name != NULL; command++)
        g_string_append_printf(text, "  %-10s %s\n", command->name, command->summary);
    g_string_append_printf(text, "\n\"%s COMMAND --help\" describes one.", cli->name->str);
    return g_string_free(text, false);
}

/* -c and -o may stand before or after any part of a command's name. */
static bool parse_options(Cli *cli, GOptionContext *context, GError **error)
{
    char *path = NULL;
    g_auto(GStrv) overrides = NULL;
    const GOptionEntry common[] = {
        {"config", 'c', 0, G_OPTION_ARG_FILENAME, &path,
         "The settings file (default: " SETTINGS_DEFAULT_PATH ")", "FILE"},
        {"option", 'o', 0, G_OPTION_ARG_FILENAME_ARRAY, &overrides, "Override one setting",
         "NAME=VALUE"},
        {0},
    };
    g_autoptr(GError) cause = NULL;

    /* The word before the first is the command's own name, which GLib expects there. */
    char **argv = cli->words - 1;
    int argc = (int)cli->count + 1;

    g_set_prgname(cli->name->str);
    g_option_context_add_main_entries(context, common, NULL);
    if (!g_option_context_parse(context, &argc, &argv, &cause)) {
        /* The value of an unknown option may be a password. */
        if (cause->code == G_OPTION_ERROR_UNKNOWN_OPTION)
            cause->message[strcspn(cause->message, "=")] = '\0';
        return fail(error, ERROR_USAGE, "%s; see \"%s --help\"", cause->message, cli->name->str);
    }
    cli->count = (size_t)argc - 1;
    if (cli->count > 0 && strcmp(cli->words[0], "--") == 0) {
        cli->words++;
        cli->count--;
    }
    if (path != NULL) {
        g_free(cli->settings_path);
        cli->settings_path = path;
    }
    for (size_t i = 0; overrides != NULL && overrides[i] != NULL; i++)
        g_ptr_array_insert(cli->overrides, (int)cli->overrides->len - 1, g_strdup(overrides[i]));
    return true;
}

bool cli_fail_usage(const Cli *cli, GError **error)
{
    return fail(error, ERROR_USAGE, "usage: %s%s%s; see \"%s --help\"", cli->name->str,
                *cli->command->arguments != '\0' ? " " : "", cli->command->arguments,
                cli->name->str);
}

static const char *text_of_option(const GOptionEntry *options, const char *name)
{
    for (; options != NULL && options->long_name != NULL; options++)
        if (options->arg == G_OPTION_ARG_FILENAME && strcmp(options->long_name, name) == 0)
            return *(char **)options->arg_data;
    return NULL;
}

bool cli_parse(Cli *cli, const GOptionEntry *options, size_t min, size_t max, GError **error)
{
    g_autoptr(GOptionContext) context = g_option_context_new(cli->command->arguments);

    g_option_context_set_summary(context, cli->command->summary);
    if (options != NULL)
        g_option_context_add_main_entries(context, options, NULL);
    return parse_options(cli, context, error)
        && ((cli->count >= min && cli->count <= max) || cli_fail_usage(cli, error))
        && cli_check_output(cli, text_of_option(options, "out"),
                            text_of_option(options, "password-file"), error);
}

bool cli_gather(Cli *cli, char ***values, size_t keep, GError **error)
{
    if (cli->count <= keep)
        return true;
    if (*values == NULL)
        return cli_fail_usage(cli, error);

    size_t len = g_strv_length(*values);

    *values = g_renew(char *, *values, len + cli->count - keep + 1);
    for (size_t i = keep; i < cli->count; i++)
        (*values)[len++] = g_strdup(cli->words[i]);
    (*values)[len] = NULL;
    cli->count = keep;
    return true;
}

/* Reads the next word as one of `commands`. */
static const Command *take_command(Cli *cli, const Command *commands, GError **error)
{
    g_autoptr(GOptionContext) context = g_option_context_new("COMMAND");
    g_autofree char *description = describe_commands(cli, commands);
    size_t count = 0;

    g_option_context_set_strict_posix(context, true);
    g_option_context_set_summary(context, cli->command->summary);
    g_option_context_set_description(context, description);
    if (!parse_options(cli, context, error))
        return NULL;
    if (cli->count == 0) {
        fprintf(stderr, "%s\n", description);
        return fail_null(error, ERROR_USAGE, "usage: %s COMMAND", cli->name->str);
    }
    for (; commands[count].name != NULL; count++) {
        if (strcmp(commands[count].name, cli->words[0]) == 0) {
            g_string_append_printf(cli->name, " %s", *cli->words++);
            cli->count--;
            return &commands[count];
        }
    }

    g_autofree char *suggestion = text_suggest(cli->words[0], commands, count, sizeof(*commands));

    return fail_null(error, ERROR_USAGE, "unknown command \"%s\"%s", cli->words[0], suggestion);
}

static bool dispatch(Cli *cli, GError **error)
{
    while (cli->command != NULL && cli->command->run == NULL)
        cli->command = take_command(cli, cli->command->subcommands, error);
    return cli->command != NULL && cli->command->run(cli, error)
        && ((fflush(stdout) == 0 && !ferror(stdout))
            || fail(error, ERROR_SYSTEM, "cannot write the output: %s", g_strerror(errno)));
}

int cli_run(const Command *commands, char **argv)
{
    const Command program = {"sealwax", "", "An S/MIME gateway for Postfix and Sendmail", NULL,
                             commands};
    g_autoptr(GPtrArray) overrides = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GString) name = g_string_new(program.name);
    g_autoptr(GError) error = NULL;
    Cli cli = {.overrides = overrides,
               .command = &program,
               .name = name,
               .words = argv + 1,
               .count = g_strv_length(argv + 1)};

    g_ptr_array_add(overrides, NULL);
    setlocale(LC_CTYPE, "C.UTF-8"); /* GLib's help and errors, like all our output, are UTF-8 */
    g_log_set_default_handler(log_for_glib, NULL);
    if (!dispatch(&cli, &error)) {
        cli_warn("%s", error->message);
        if (cli.status == 0)
            cli.status = error->domain == SEALWAX_ERROR ? statuses[error->code] : EX_SOFTWARE;
    }
    gateway_unref(cli.gateway);
    store_unref(cli.store);
    settings_free(cli.settings);
    g_free(cli.settings_path);
    return cli.status;
}
