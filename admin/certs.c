/* Correspondents' certificates as records. */
#include "admin/certs.h"

#include "store/correspondents.h"

static void record_free(void *pointer)
{
    CertRecord *record = pointer;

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
        CertRecord *record = g_hash_table_lookup(by_fingerprint, cert_fingerprint(row->cert));

        if (record == NULL) {
            record = g_new(CertRecord, 1);
            *record = (CertRecord){cert_ref(row->cert), g_ptr_array_new_with_free_func(g_free),
                                   false, row->added};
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
    const CertRecord *record = pointer;

    return selection_matches(selection, cert_fingerprint(record->cert),
                             (char **)record->owners->pdata, record->owners->len);
}

static json_t *to_json(const void *pointer)
{
    const CertRecord *record = pointer;

    return stored_cert_to_json(record->cert, record->owners,
                               record->imported ? "imported" : "learned", record->added);
}

static bool remove_record(Store *transaction, const void *record, GError **error)
{
    return correspondents_remove(transaction, cert_fingerprint(((const CertRecord *)record)->cert),
                                 error);
}

static char *name_record(const void *record)
{
    return cert_display_name(((const CertRecord *)record)->cert);
}

const RecordType cert_records = {
    .noun = "certificate",
    .to_json = to_json,
    .load = load,
    .is_selected = is_selected,
    .remove = remove_record,
    .name = name_record,
};
