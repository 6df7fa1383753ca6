/* The settings, store and gateway that a command works on, loaded when it first asks. */
#include "admin/ownership.h"
#include "admin/settings_file.h"
#include "cli/command.h"

static Settings *load(const Cli *cli, bool required, GError **error)
{
    return settings_file_load(cli->settings_path, (char **)cli->overrides->pdata, required, error);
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

static const Gateway *load_gateway(Cli *cli, bool print_warnings, GError **error)
{
    Settings *settings = cli->gateway == NULL ? load(cli, true, error) : NULL;

    if (settings == NULL)
        return cli->gateway;

    g_autoptr(GPtrArray) warnings = g_ptr_array_ref(settings->warnings);

    cli->gateway = gateway_new(settings, error);
    if (print_warnings)
        settings_file_report_warnings(warnings, cli_reporter);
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

bool cli_check_output(const Cli *cli, const char *path, const char *password_file, GError **error)
{
    if (path == NULL || strcmp(path, "-") == 0 || !g_file_test(path, G_FILE_TEST_IS_REGULAR))
        return true;
    if (password_file != NULL && is_same_file(path, password_file))
        return fail(error, ERROR_USAGE, "%s is the password file; name another file", path);

    /* The command itself reports settings that do not load. */
    g_autoptr(Settings) settings = load(cli, false, NULL);

    if (settings == NULL || settings->path == NULL)
        return true;
    if (is_same_file(path, settings->store) || is_same_file(path, settings->store_key))
        return fail(error, ERROR_USAGE, "%s is part of the store; name another file", path);
    return !(is_same_file(path, settings->path) || is_same_file(path, settings->policy))
        || fail(error, ERROR_USAGE, "%s is part of the settings; name another file", path);
}
