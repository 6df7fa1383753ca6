/* The settings, store and gateway that a command works on, loaded when it first asks. */
#include "cli/command.h"
#include "smime/base/spool.h"

#include <errno.h>
#include <unistd.h>

static bool has_settings_file(const Cli *cli)
{
    return cli->settings_path != NULL || access(SETTINGS_DEFAULT_PATH, F_OK) == 0
        || errno != ENOENT;
}

static Settings *load(const Cli *cli, bool required, GError **error)
{
    const char *path = cli->settings_path != NULL ? cli->settings_path : SETTINGS_DEFAULT_PATH;

    /* Who may not read the machine's settings can still use the commands that need none. */
    if (!required && cli->settings_path == NULL && access(path, R_OK) != 0)
        path = NULL;
    if (required && !has_settings_file(cli))
        return fail_null(
            error, ERROR_CONFIG,
            "there is no %s; name a settings file with -c, or make one with \"sealwax init\"",
            SETTINGS_DEFAULT_PATH);

    Settings *settings = settings_load(path, (char **)cli->overrides->pdata, error);

    if (settings != NULL)
        spool_set_directory(settings->spool_directory);
    return settings;
}

const Settings *cli_settings(Cli *cli, GError **error)
{
    if (cli->settings == NULL)
        cli->settings = load(cli, true, error);
    return cli->settings;
}

const Settings *cli_settings_or_defaults(Cli *cli, GError **error)
{
    if (cli->settings == NULL)
        cli->settings = load(cli, false, error);
    return cli->settings;
}

Store *cli_store(Cli *cli, GError **error)
{
    const Settings *settings = cli_settings(cli, error);

    if (cli->store == NULL && settings != NULL)
        cli->store = store_open(settings->store, settings->store_key, error);
    return cli->store;
}

void cli_print_warnings(const GPtrArray *warnings)
{
    for (size_t i = 0; i < warnings->len; i++) {
        const ConfigWarning *warning = warnings->pdata[i];

        cli_warn("warning: %s; %s", warning->text, warning->fix);
    }
}

static const Gateway *load_gateway(Cli *cli, bool print_warnings, GError **error)
{
    Settings *settings = cli->gateway == NULL ? load(cli, true, error) : NULL;

    if (settings == NULL)
        return cli->gateway;

    g_autoptr(GPtrArray) warnings = g_ptr_array_ref(settings->warnings);

    cli->gateway = gateway_new(settings, error);
    if (print_warnings)
        cli_print_warnings(warnings);
    return cli->gateway;
}

const Gateway *cli_gateway(Cli *cli, GError **error)
{
    return load_gateway(cli, false, error);
}

const Gateway *cli_gateway_with_warnings(Cli *cli, GError **error)
{
    return load_gateway(cli, true, error);
}
