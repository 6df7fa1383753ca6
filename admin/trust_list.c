/* Listing and finding anchors, pins, blocks, intermediates and the public roots. */
#include "admin/selection.h"
#include "admin/trust.h"
#include "pki/trust/system_roots.h"
#include "store/correspondents.h"
#include "store/identities.h"

static json_t *trust_row(const Cert *cert, TrustKind kind, char *const *domains, const char *origin)
{
    json_t *row = cert_to_json(cert);
    json_t *names = json_array();

    for (; domains != NULL && *domains != NULL; domains++)
        json_array_append_new(names, text_to_json(*domains));
    json_object_set_new(row, "kind", json_string(trust_kind_name(kind)));
    json_object_set_new(row, "domains", names);
    json_object_set_new(row, "origin", text_to_json(origin));
    return row;
}

static json_t *recorded_row(const void *pointer)
{
    const AnchorRecord *record = pointer;
    json_t *row = trust_row(record->cert, record->kind, record->domains, record->origin);

    json_object_set_new(row, "added", time_to_json(record->added));
    return row;
}

static json_t *system_row(const void *pointer)
{
    const SystemRoot *root = pointer;
    json_t *row = trust_row(root->cert, TRUST_ANCHOR, NULL, "system");

    json_object_set_new(row, "distrust_after", time_to_json(root->distrust_after));
    return row;
}

static json_t *intermediate_row(const void *cert)
{
    return cert_to_json(cert);
}

json_t *trust_records_list(Store *store, GError **error)
{
    g_autoptr(GPtrArray) records = anchors_list(store, error);

    return records != NULL ? records_to_json(records, recorded_row) : NULL;
}

json_t *trust_records_list_intermediates(Store *store, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();

    return intermediates_list(store, certs, error) ? records_to_json(certs, intermediate_row)
                                                   : NULL;
}

static GPtrArray *load_system_roots(const Settings *settings, Store *store, GError **error)
{
    g_autoptr(RootList) list = system_roots_load(&settings->trust, store, error);

    return list != NULL ? g_ptr_array_ref(list->roots) : NULL;
}

json_t *trust_records_list_system(const Settings *settings, Store *store_or_null, GError **error)
{
    g_autoptr(GPtrArray) roots = load_system_roots(settings, store_or_null, error);

    return roots != NULL ? records_to_json(roots, system_row) : NULL;
}

/* Takes `records`, each of which has a Cert at `offset`. False if it is NULL. */
static bool add_certs(GPtrArray *certs, GPtrArray *records, size_t offset)
{
    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++)
        g_ptr_array_add(certs, cert_ref(G_STRUCT_MEMBER(Cert *, records->pdata[i], offset)));
    g_ptr_array_unref(records);
    return true;
}

GPtrArray *trust_records_certs(const Settings *settings, Store *store, unsigned sets,
                               GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();

    if ((sets & TRUST_SET_RECORDS) != 0
        && !add_certs(certs, anchors_list(store, error), offsetof(AnchorRecord, cert)))
        return NULL;
    if ((sets & TRUST_SET_INTERMEDIATES) != 0 && !intermediates_list(store, certs, error))
        return NULL;
    if ((sets & TRUST_SET_END_ENTITIES) != 0
        && (!add_certs(certs, correspondents_list(store, NULL, error),
                       offsetof(Correspondent, cert))
            || !add_certs(certs, identities_list(store, NULL, error),
                          offsetof(IdentityRecord, cert))))
        return NULL;

    /* A host without NSS has no public roots to offer, and the other sets still count. */
    if ((sets & TRUST_SET_SYSTEM_ROOTS) != 0)
        add_certs(certs, load_system_roots(settings, store, NULL), offsetof(SystemRoot, cert));
    return g_steal_pointer(&certs);
}

bool trust_records_select(const GPtrArray *known, char *prefix, GPtrArray *selected, GError **error)
{
    g_autoptr(Selection) selection = selection_new(&prefix, 1, error);
    g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);

    for (size_t i = 0; selection != NULL && i < known->len; i++) {
        const Cert *cert = known->pdata[i];

        if (g_hash_table_add(seen, (char *)cert_fingerprint(cert))
            && selection_matches(selection, cert_fingerprint(cert), NULL, 0))
            cert_list_add(selected, cert);
    }
    return selection != NULL && selection_check(selection, "listed certificate", error);
}
