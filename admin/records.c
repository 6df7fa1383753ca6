/* What the `list` and `remove` commands of identities, certificates and secrets have in common. */
#include "admin/records.h"

#include <stdio.h>

static GPtrArray *load(Cli *cli, const RecordKind *kind, Selection *selection, GError **error)
{
    Store *store = selection != NULL ? cli_store(cli, error) : NULL;
    GPtrArray *records =
        store != NULL ? kind->load(store, selection_owner(selection), error) : NULL;

    for (unsigned i = records != NULL ? records->len : 0; i-- > 0;)
        if (!kind->is_selected(selection, records->pdata[i]))
            g_ptr_array_remove_index(records, i);
    return records;
}

GPtrArray *records_find(Cli *cli, const RecordKind *kind, GError **error)
{
    g_autoptr(Selection) selection = selection_new(cli->words, cli->count, error);

    return load(cli, kind, selection, error);
}

GPtrArray *records_select(Cli *cli, const RecordKind *kind, GError **error)
{
    g_autoptr(Selection) selection = selection_new(cli->words, cli->count, error);
    g_autoptr(GPtrArray) records = load(cli, kind, selection, error);

    return records != NULL && selection_check(selection, kind->noun, error)
        ? g_steal_pointer(&records)
        : NULL;
}

bool records_list(Cli *cli, const RecordKind *kind, GError **error)
{
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    g_autoptr(GPtrArray) records =
        cli_parse(cli, options, 0, ANY_NUMBER, error) ? records_find(cli, kind, error) : NULL;

    if (records != NULL)
        listing_print_records(records, kind->describe, kind->columns, as_json);
    return records != NULL;
}

bool records_remove(Cli *cli, const RecordKind *kind, GError **error)
{
    g_autoptr(GPtrArray) records =
        cli_parse(cli, NULL, 1, ANY_NUMBER, error) ? records_select(cli, kind, error) : NULL;
    g_autoptr(Store) transaction = records != NULL ? store_begin(cli->store, error) : NULL;

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        if (!kind->remove(transaction, records->pdata[i], error))
            return false;
    if (!store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < records->len; i++) {
        g_autofree char *name = kind->name(records->pdata[i]);

        printf("removed %s %s\n", kind->noun, name);
    }
    return true;
}
