/*
 * Commands. Each is a row in a table, and a function that reads its own options, calls admin/ and
 * prints the result. If it returns false, cli_run() prints the error, and the error's code gives
 * the exit status.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/common/gateway.h"

#define EXIT_NEGATIVE 1 /* the command worked, and its answer is no */

typedef struct Cli Cli;

/* A table of these ends with a row of zeros. A row has either `run` or `subcommands`. */
typedef struct Command {
    const char *name;
    const char *arguments;
    const char *summary;
    bool (*run)(Cli *cli, GError **error);
    const struct Command *subcommands;
} Command;

struct Cli {
    char *settings_path;  /* from -c, or NULL */
    GPtrArray *overrides; /* from -o, and then NULL */

    const Command *command;
    GString *name; /* "sealwax identity import" */
    char **words;  /* what follows the name; after cli_parse(), without the options */
    size_t count;

    int status; /* a command may set it; if not, it follows from the error */

    Settings *settings; /* these three are loaded on demand */
    Store *store;
    Gateway *gateway;
};

/* Rows of a command's options. Text counts as a file name, which GLib leaves in its bytes. */
/* clang-format off */
#define OPTION_FLAG(name, flag, help)         {name, 0, 0, G_OPTION_ARG_NONE, flag, help, NULL}
#define OPTION_TEXT(name, text, what, help)   {name, 0, 0, G_OPTION_ARG_FILENAME, text, help, what}
#define OPTION_TEXTS(name, texts, what, help) {name, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, texts, help, what}
#define OPTION_NUMBER(name, number, help)     {name, 0, 0, G_OPTION_ARG_INT64, number, help, "N"}
/* clang-format on */

#define ANY_NUMBER SIZE_MAX

/*
 * Reads the options, answers --help, and checks the number of remaining words. `options` may be
 * NULL.
 */
bool cli_parse(Cli *cli, const GOptionEntry *options, size_t min, size_t max, GError **error);

/*
 * Refuses to write over the settings, the store, its key or `password_file`, which may be NULL.
 * cli_parse() does this for --out.
 */
bool cli_check_output(const Cli *cli, const char *path, const char *password_file, GError **error);

bool cli_fail_usage(const Cli *cli, GError **error); /* always false */

/* Adds the words after the first `keep` to an option's values, as in "--to A B C". */
bool cli_gather(Cli *cli, char ***values, size_t keep, GError **error);

/* The Cli owns what these return. */
const Settings *cli_settings(Cli *cli, GError **error);
Store *cli_store(Cli *cli, GError **error);
const Gateway *cli_gateway(Cli *cli, GError **error);

/* As cli_gateway(), and prints the warnings about its files, also if it fails. */
const Gateway *cli_gateway_with_warnings(Cli *cli, GError **error);

/* For commands that also work without a settings file: then `path` is NULL in the result. */
const Settings *cli_settings_or_defaults(Cli *cli, GError **error);

/* A line on standard error that does not stop the command. */
void cli_warn(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* Prints results on standard output, and notices as cli_warn() does. */
extern const Reporter cli_reporter;

/* Finds and runs the command that the arguments name, and returns the exit status. */
int cli_run(const Command *commands, char **argv);
