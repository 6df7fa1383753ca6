/* sealwax secret: the table, and list and remove. */
#include "admin/records.h"
#include "cli/commands.h"
#include "store/secrets.h"

static GPtrArray *load(Store *store, G_GNUC_UNUSED const char *owner, GError **error)
{
    return secrets_list(store, error);
}

static bool is_selected(Selection *selection, const void *pointer)
{
    const SecretRecord *record = pointer;

    return selection_takes(selection, record->name, &record->partner, 1);
}

static json_t *describe(const void *pointer)
{
    const SecretRecord *record = pointer;
    g_autofree char *id = slice_to_hex(slice_of_bytes(record->key_id));

    return json_pack("{s:s, s:o, s:o, s:s, s:s?, s:o, s:o, s:o, s:o}", "name", record->name,
                     "partner", listing_text(record->partner), "holder",
                     listing_text(*record->holder != '\0' ? record->holder : NULL), "kind",
                     record->kind == SECRET_KEY ? "key" : "password", "key_id",
                     *id != '\0' ? id : NULL, "origin", listing_text(record->origin), "added",
                     listing_time(record->added), "not_before",
                     record->not_before != 0 ? listing_time(record->not_before) : json_null(),
                     "not_after", listing_time(record->not_after));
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

static const RecordKind kind = {
    .noun = "secret",
    .columns =
        LISTING_COLUMNS("name", "partner", "holder", "kind", "key_id", "not_after", "origin"),
    .describe = describe,
    .load = load,
    .is_selected = is_selected,
    .remove = remove_record,
    .name = name_record,
};

static bool list_secrets(Cli *cli, GError **error)
{
    return records_list(cli, &kind, error);
}

static bool remove_secrets(Cli *cli, GError **error)
{
    return records_remove(cli, &kind, error);
}

/* clang-format off */
const Command secret_commands[] = {
    {"add", "ADDRESS|DOMAIN", "Add a key or password for a partner", command_secret_add, NULL},
    {"list", "[ADDRESS|DOMAIN|NAME]...", "List the secrets, without their values", list_secrets, NULL},
    {"remove", "ADDRESS|DOMAIN|NAME...", "Delete secrets", remove_secrets, NULL},
    {0},
};
/* clang-format on */
