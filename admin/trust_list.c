/* sealwax trust list: anchors, pins and blocks; or the public roots; or the intermediates. */
#include "cli/commands.h"
#include "cli/listing.h"
#include "pki/trust/system_roots.h"
#include "store/anchors.h"

static json_t *trust_row(const Cert *cert, TrustKind kind, char *const *domains, const char *origin)
{
    json_t *row = listing_cert(cert);
    json_t *names = json_array();

    for (; domains != NULL && *domains != NULL; domains++)
        json_array_append_new(names, listing_text(*domains));
    json_object_set_new(row, "kind", json_string(trust_kind_name(kind)));
    json_object_set_new(row, "domains", names);
    json_object_set_new(row, "origin", listing_text(origin));
    return row;
}

static json_t *recorded_row(const void *pointer)
{
    const AnchorRecord *record = pointer;
    json_t *row = trust_row(record->cert, record->kind, record->domains, record->origin);

    json_object_set_new(row, "added", listing_time(record->added));
    return row;
}

static bool list_recorded(Cli *cli, bool as_json, GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(GPtrArray) records = store != NULL ? anchors_list(store, error) : NULL;

    if (records == NULL)
        return false;
    listing_print_records(
        records, recorded_row,
        LISTING_COLUMNS("fingerprint", "kind", "domains", "origin", "not_after", "subject"),
        as_json);
    return true;
}

static json_t *system_row(const void *pointer)
{
    const SystemRoot *root = pointer;
    json_t *row = trust_row(root->cert, TRUST_ANCHOR, NULL, "system");

    json_object_set_new(row, "distrust_after", listing_time(root->distrust_after));
    return row;
}

static bool list_system(Cli *cli, bool as_json, GError **error)
{
    const Settings *settings = cli_settings_or_defaults(cli, error);
    g_autoptr(GPtrArray) roots =
        settings != NULL ? system_roots_load(settings->trust.system_module, error) : NULL;

    if (roots == NULL)
        return false;
    if (!settings->trust.system_roots)
        cli_warn("system_trust is off, so these roots are not in use");
    listing_print_records(roots, system_row,
                          LISTING_COLUMNS("fingerprint", "not_after", "distrust_after", "subject"),
                          as_json);
    return true;
}

static json_t *intermediate_row(const void *cert)
{
    return listing_cert(cert);
}

static bool list_intermediates(Cli *cli, bool as_json, GError **error)
{
    Store *store = cli_store(cli, error);
    g_autoptr(GPtrArray) certs = cert_list_new();

    if (store == NULL || !intermediates_list(store, certs, error))
        return false;
    listing_print_records(certs, intermediate_row,
                          LISTING_COLUMNS("fingerprint", "not_after", "subject"), as_json);
    return true;
}

bool command_trust_list(Cli *cli, GError **error)
{
    gboolean as_json = false;
    gboolean of_system = false;
    gboolean intermediates = false;
    const GOptionEntry options[] = {
        LISTING_JSON_OPTION(&as_json),
        OPTION_FLAG("system", &of_system, "List the public roots instead"),
        OPTION_FLAG("intermediates", &intermediates, "List the intermediates instead"),
        {0},
    };

    if (!cli_parse(cli, options, 0, 0, error))
        return false;
    if (intermediates && of_system)
        return fail(error, ERROR_USAGE, "--system and --intermediates contradict each other");
    if (intermediates)
        return list_intermediates(cli, as_json, error);
    return (of_system ? list_system : list_recorded)(cli, as_json, error);
}
