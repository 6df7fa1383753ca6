/* From a command line to admin/records.h. */
#include "cli/records.h"

Selection *cli_selection(Cli *cli, GError **error)
{
    g_autoptr(Selection) selection = selection_new(cli->words, cli->count, error);

    return selection != NULL && cli_store(cli, error) != NULL ? g_steal_pointer(&selection) : NULL;
}

GPtrArray *cli_select_records(Cli *cli, const RecordType *type, GError **error)
{
    g_autoptr(Selection) selection = cli_selection(cli, error);

    return selection != NULL ? records_select(cli->store, type, selection, error) : NULL;
}

bool cli_list_records(Cli *cli, const RecordType *type, const char *const *columns, GError **error)
{
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    g_autoptr(Selection) selection =
        cli_parse(cli, options, 0, ANY_NUMBER, error) ? cli_selection(cli, error) : NULL;
    g_autoptr(GPtrArray) records =
        selection != NULL ? records_find(cli->store, type, selection, error) : NULL;

    if (records == NULL)
        return false;

    g_autoptr(json_t) rows = records_to_json(records, type->to_json);

    listing_print(rows, columns, as_json);
    return true;
}

bool cli_remove_records(Cli *cli, const RecordType *type, GError **error)
{
    g_autoptr(GPtrArray) records =
        cli_parse(cli, NULL, 1, ANY_NUMBER, error) ? cli_select_records(cli, type, error) : NULL;

    return records != NULL && records_remove(cli->store, type, records, cli_reporter, error);
}
