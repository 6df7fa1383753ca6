/* Our own identities as records, and their export. */
#include "admin/identities.h"

#include "smime/import/pkcs12.h"
#include "smime/x509/bundle.h"
#include "store/identities.h"

static bool is_selected(Selection *selection, const void *pointer)
{
    const IdentityRecord *record = pointer;

    return selection_matches(selection, cert_fingerprint(record->cert),
                             (char **)record->owners->pdata, record->owners->len);
}

static json_t *to_json(const void *pointer)
{
    const IdentityRecord *record = pointer;
    json_t *object =
        stored_cert_to_json(record->cert, record->owners, record->origin, record->added);
    json_t *chain = json_array();

    for (size_t i = 0; i < record->chain->len; i++)
        json_array_append_new(chain, text_to_json(cert_subject_label(record->chain->pdata[i])));
    json_object_set_new(object, "chain", chain);
    json_object_set_new(object, "retired", json_boolean(record->retired));
    return object;
}

const RecordType identity_records = {
    .noun = "identity",
    .to_json = to_json,
    .load = identities_list,
    .is_selected = is_selected,
};

static int compare_records(const void *first, const void *second)
{
    const IdentityRecord *a = *(const IdentityRecord *const *)first;
    const IdentityRecord *b = *(const IdentityRecord *const *)second;
    int order = strcmp(a->owners->pdata[0], b->owners->pdata[0]);

    return order != 0 ? order
                      : (cert_not_after(a->cert) > cert_not_after(b->cert))
            - (cert_not_after(a->cert) < cert_not_after(b->cert));
}

json_t *identity_records_list(Store *store, Selection *selection, Timestamp expires_by,
                              GError **error)
{
    g_autoptr(GPtrArray) records = records_find(store, &identity_records, selection, error);

    if (records == NULL)
        return NULL;
    for (unsigned i = records->len; i-- > 0;)
        if (cert_not_after(((const IdentityRecord *)records->pdata[i])->cert) > expires_by)
            g_ptr_array_remove_index_fast(records, i);
    g_ptr_array_sort(records, compare_records);
    return records_to_json(records, to_json);
}

GPtrArray *identity_records_certs(const GPtrArray *records)
{
    g_autoptr(Bundle) bundle = bundle_new();

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        bundle_add_cert(bundle, record->cert);
        for (size_t j = 0; j < record->chain->len; j++)
            bundle_add_cert(bundle, record->chain->pdata[j]);
    }
    return g_ptr_array_ref(bundle->certs);
}

GBytes *identity_records_pkcs12(Store *store, const GPtrArray *records, Slice password,
                                GError **error)
{
    g_autoptr(GPtrArray) identities = identity_list_new();

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];
        Identity *identity = identities_load(store, cert_fingerprint(record->cert), error);

        if (identity == NULL)
            return NULL;
        g_ptr_array_add(identities, identity);
    }
    return pkcs12_write(identities, password, error);
}
