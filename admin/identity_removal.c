/* Deleting identities, and unbinding their aliases. */
#include "admin/identity_removal.h"

#include "store/owner.h"

static bool selects_owner(Selection *selection, char *owner)
{
    return selection_matches(selection, "", &owner, 1);
}

bool identity_is_selected_by_alias(Selection *selection, const IdentityRecord *record)
{
    g_autoptr(GPtrArray) named = owners_of_cert(record->cert, NULL);

    if (selection_matches(selection, cert_fingerprint(record->cert), (char **)named->pdata,
                          named->len))
        return false;
    for (size_t i = 0; i < record->owners->len; i++)
        if (!selects_owner(selection, record->owners->pdata[i]))
            return true;
    return false;
}

static bool is_deleted(Selection *selection, const IdentityRecord *record)
{
    return identity_records.is_selected(selection, record)
        && !identity_is_selected_by_alias(selection, record);
}

/* The set of their SubjectPublicKeyInfos, as GBytes. */
static GHashTable *find_remaining_keys(Store *store, Selection *selection, GError **error)
{
    g_autoptr(GPtrArray) all = identities_list(store, NULL, error);

    if (all == NULL)
        return NULL;

    GHashTable *keys =
        g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL);

    for (size_t i = 0; i < all->len; i++) {
        const IdentityRecord *record = all->pdata[i];

        if (!is_deleted(selection, record))
            g_hash_table_add(keys, slice_copy(cert_spki(record->cert)));
    }
    return keys;
}

/* A key that does not load must still be removable, and may be the only copy. */
static bool is_in_token(Store *store, const IdentityRecord *record)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(Identity) identity = identities_load(store, cert_fingerprint(record->cert), &cause);

    return identity != NULL && private_key_is_in_token(identity->key);
}

GPtrArray *identity_removal_list_lost(Store *store, Selection *selection, const GPtrArray *records,
                                      GError **error)
{
    g_autoptr(GHashTable) remaining = find_remaining_keys(store, selection, error);
    GPtrArray *lost = remaining != NULL ? g_ptr_array_new() : NULL;

    for (size_t i = 0; lost != NULL && i < records->len; i++) {
        IdentityRecord *record = records->pdata[i];
        g_autoptr(GBytes) key = slice_copy(cert_spki(record->cert));

        if (!g_hash_table_contains(remaining, key) && !is_in_token(store, record))
            g_ptr_array_add(lost, record);
    }
    return lost;
}

/* Adds what it did to `results`, which are reported after the commit. */
static bool remove_record(Store *transaction, Selection *selection, const IdentityRecord *record,
                          GPtrArray *results, GError **error)
{
    const char *fingerprint = cert_fingerprint(record->cert);
    g_autofree char *name = cert_display_name(record->cert);

    if (is_deleted(selection, record)) {
        g_ptr_array_add(results, g_strdup_printf("removed identity %s", name));
        return identities_remove(transaction, fingerprint, error);
    }
    for (size_t i = 0; i < record->owners->len; i++) {
        char *owner = record->owners->pdata[i];

        if (!selects_owner(selection, owner))
            continue;
        if (!identities_unbind(transaction, fingerprint, owner, error))
            return false;
        g_ptr_array_add(results,
                        g_strdup_printf("unbound %s from identity %s, which its other owners keep",
                                        owner, name));
    }
    return true;
}

bool identity_removal_run(Store *store, Selection *selection, const GPtrArray *records,
                          Reporter reporter, GError **error)
{
    g_autoptr(GPtrArray) results = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(Store) transaction = store_begin(store, error);
    bool deleted = false;

    for (size_t i = 0; transaction != NULL && i < records->len; i++) {
        if (!remove_record(transaction, selection, records->pdata[i], results, error))
            return false;
        deleted |= is_deleted(selection, records->pdata[i]);
    }
    if (transaction == NULL || !store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < results->len; i++)
        report_result(reporter, "%s", (char *)results->pdata[i]);
    if (deleted)
        report_notice(reporter,
                      "warning: mail encrypted to a removed identity is unreadable until its key "
                      "is imported again");
    return true;
}
