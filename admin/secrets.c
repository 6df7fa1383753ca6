/* Shared keys and passwords as records. */
#include "admin/secrets.h"

#include "store/secrets.h"

static GPtrArray *load(Store *store, G_GNUC_UNUSED const char *owner, GError **error)
{
    return secrets_list(store, error);
}

static bool is_selected(Selection *selection, const void *pointer)
{
    const SecretRecord *record = pointer;

    return selection_matches(selection, record->name, &record->partner, 1);
}

static json_t *to_json(const void *pointer)
{
    const SecretRecord *record = pointer;
    g_autofree char *id = slice_to_hex(slice_of_bytes(record->key_id));

    return json_pack("{s:s, s:o, s:o, s:s, s:s?, s:o, s:o, s:o, s:o}", "name", record->name,
                     "partner", text_to_json(record->partner), "holder",
                     text_to_json(*record->holder != '\0' ? record->holder : NULL), "kind",
                     record->kind == SECRET_KEY ? "key" : "password", "key_id",
                     *id != '\0' ? id : NULL, "origin", text_to_json(record->origin), "added",
                     time_to_json(record->added), "not_before",
                     record->not_before != 0 ? time_to_json(record->not_before) : json_null(),
                     "not_after", time_to_json(record->not_after));
}

static bool remove_record(Store *transaction, const void *record, GError **error)
{
    return secrets_remove(transaction, ((const SecretRecord *)record)->name, error);
}

static char *name_record(const void *pointer)
{
    const SecretRecord *record = pointer;

    return g_strdup_printf("%s for %s", record->name, record->partner);
}

const RecordType secret_records = {
    .noun = "secret",
    .to_json = to_json,
    .load = load,
    .is_selected = is_selected,
    .remove = remove_record,
    .name = name_record,
};
