/* What listing and removing have in common for all types of record. */
#include "admin/records.h"

GPtrArray *records_find(Store *store, const RecordType *type, Selection *selection, GError **error)
{
    GPtrArray *records = type->load(store, selection_owner(selection), error);

    for (unsigned i = records != NULL ? records->len : 0; i-- > 0;)
        if (!type->is_selected(selection, records->pdata[i]))
            g_ptr_array_remove_index(records, i);
    return records;
}

GPtrArray *records_select(Store *store, const RecordType *type, Selection *selection,
                          GError **error)
{
    g_autoptr(GPtrArray) records = records_find(store, type, selection, error);

    return records != NULL && selection_check(selection, type->noun, error)
        ? g_steal_pointer(&records)
        : NULL;
}

bool records_remove(Store *store, const RecordType *type, const GPtrArray *records,
                    Reporter reporter, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        if (!type->remove(transaction, records->pdata[i], error))
            return false;
    if (!store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < records->len; i++) {
        g_autofree char *name = type->name(records->pdata[i]);

        report_result(reporter, "removed %s %s", type->noun, name);
    }
    return true;
}
