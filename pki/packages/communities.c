/* The communities that this gateway belongs to. RFC 5934 section 4.7. */
#include "pki/packages/communities.h"

#include "smime/packages/fields.h"
#include "store/tamp_records.h"

GPtrArray *communities_list(Store *store, const PackageOptions *options, GError **error)
{
    g_autoptr(GPtrArray) list = oid_list_new();
    g_autoptr(GPtrArray) joined = tamp_communities_list(store, error);
    Oid oid;

    if (joined == NULL)
        return NULL;
    for (char *const *text = options->communities; *text != NULL; text++) {
        if (!oid_parse(*text, &oid, NULL))
            return fail_null(error, ERROR_CONFIG, "est_communities: \"%s\" is not an OID", *text);
        g_ptr_array_add(list, g_strdup(oid.text));
    }
    for (size_t i = 0; i < joined->len; i++)
        if (!oid_list_has(list, joined->pdata[i]))
            g_ptr_array_add(list, g_strdup(joined->pdata[i]));
    return g_steal_pointer(&list);
}
