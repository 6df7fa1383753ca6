/* sealwax cert: the table, and list, export and remove. */
#include "admin/records.h"
#include "cli/commands.h"
#include "cli/files.h"
#include "store/correspondents.h"

/* One certificate under all its owners. */
typedef struct {
    Cert *cert;
    GPtrArray *owners;
    bool imported;
    Timestamp added;
} Record;

static void record_free(void *pointer)
{
    Record *record = pointer;

    cert_unref(record->cert);
    g_ptr_array_unref(record->owners);
    g_free(record);
}

static GPtrArray *load(Store *store, const char *owner, GError **error)
{
    g_autoptr(GPtrArray) correspondents = correspondents_list(store, owner, error);

    if (correspondents == NULL)
        return NULL;

    GPtrArray *records = g_ptr_array_new_with_free_func(record_free);
    g_autoptr(GHashTable) by_fingerprint = g_hash_table_new(g_str_hash, g_str_equal);

    for (size_t i = 0; i < correspondents->len; i++) {
        const Correspondent *row = correspondents->pdata[i];
        Record *record = g_hash_table_lookup(by_fingerprint, cert_fingerprint(row->cert));

        if (record == NULL) {
            record = g_new(Record, 1);
            *record = (Record){cert_ref(row->cert), g_ptr_array_new_with_free_func(g_free), false,
                               row->added};
            g_ptr_array_add(records, record);
            g_hash_table_insert(by_fingerprint, (char *)cert_fingerprint(record->cert), record);
        }
        g_ptr_array_add(record->owners, g_strdup(row->owner));
        record->imported |= row->imported;
    }
    return records;
}

static bool is_selected(Selection *selection, const void *pointer)
{
    const Record *record = pointer;

    return selection_takes(selection, cert_fingerprint(record->cert),
                           (char **)record->owners->pdata, record->owners->len);
}

static json_t *describe(const void *pointer)
{
    const Record *record = pointer;

    return listing_held_cert(record->cert, record->owners,
                             record->imported ? "imported" : "learned", record->added);
}

static bool remove_record(Store *transaction, const void *record, GError **error)
{
    return correspondents_remove(transaction, cert_fingerprint(((const Record *)record)->cert),
                                 error);
}

static char *name_record(const void *record)
{
    return listing_name(((const Record *)record)->cert);
}

static const RecordKind kind = {
    .noun = "certificate",
    .columns = LISTING_COLUMNS("fingerprint", "owners", "key", "use", "not_after", "origin"),
    .describe = describe,
    .load = load,
    .is_selected = is_selected,
    .remove = remove_record,
    .name = name_record,
};

static bool list_certs(Cli *cli, GError **error)
{
    return records_list(cli, &kind, error);
}

static bool export_certs(Cli *cli, GError **error)
{
    g_autofree char *path = NULL;
    const GOptionEntry options[] = {FILES_OUT_OPTION(&path), {0}};
    g_autoptr(GPtrArray) records =
        cli_parse(cli, options, 0, ANY_NUMBER, error) ? records_select(cli, &kind, error) : NULL;
    g_autoptr(GPtrArray) certs = g_ptr_array_new();

    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        g_ptr_array_add(certs, ((Record *)records->pdata[i])->cert);
    return files_write_certs(path, certs, error);
}

static bool remove_certs(Cli *cli, GError **error)
{
    return records_remove(cli, &kind, error);
}

/* clang-format off */
const Command cert_commands[] = {
    {"import", "FILE...", "Add certificates, from files of any format or from signed mail", command_cert_import, NULL},
    {"list", "[ADDRESS|DOMAIN|FINGERPRINT]...", "List the imported and the learned certificates", list_certs, NULL},
    {"export", "[ADDRESS|DOMAIN|FINGERPRINT]...", "Write certificates as PEM", export_certs, NULL},
    {"remove", "ADDRESS|DOMAIN|FINGERPRINT...", "Delete certificates", remove_certs, NULL},
    {0},
};
/* clang-format on */
