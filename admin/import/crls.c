/* Importing CRLs, so that one that is refused does not keep out the others from its folder. */
#include "admin/crls.h"

#include "admin/import/common.h"

/* Stores them all or none. The certificates come along, since one may have signed them. */
static bool store_crls(const Import *import, GBytes *const *crls, size_t count, bool with_certs,
                       GError **error)
{
    g_autoptr(Bundle) bundle = bundle_new();

    for (size_t i = 0; with_certs && i < import->bundle->certs->len; i++)
        bundle_add_cert(bundle, import->bundle->certs->pdata[i]);
    for (size_t i = 0; i < count; i++)
        g_ptr_array_add(bundle->crls, g_bytes_ref(crls[i]));
    return crl_records_import(import->settings, import->store, bundle, import->reporter, error);
}

/* If none is stored, the last one's fault is the error. */
static bool store_each(const Import *import, const GPtrArray *crls, bool stored_any, GError **error)
{
    for (size_t i = 0; i < crls->len; i++) {
        GBytes *crl = crls->pdata[i];
        g_autoptr(GError) cause = NULL;

        if (store_crls(import, &crl, 1, !stored_any, &cause))
            stored_any = true;
        else if (error_is_ours(cause) || (!stored_any && i + 1 == crls->len))
            return error_pass(error, &cause);
        else
            report_notice(import->reporter, "skipped a CRL in %s: %s", import_origin(import, crl),
                          cause->message);
    }
    return true;
}

bool import_crls(const Import *import, GError **error)
{
    const GPtrArray *crls = import->bundle->crls;
    g_autoptr(GPtrArray) required = g_ptr_array_new();
    g_autoptr(GPtrArray) others = g_ptr_array_new();

    if (crls->len == 0)
        return fail(error, ERROR_MALFORMED, "found no CRL, only %s",
                    import->bundle->certs->len > 0 ? "certificates" : "a private key");
    for (size_t i = 0; i < crls->len; i++)
        g_ptr_array_add(import_origin(import, crls->pdata[i]) == NULL ? required : others,
                        crls->pdata[i]);
    return (required->len == 0
            || store_crls(import, (GBytes **)required->pdata, required->len, true, error))
        && store_each(import, others, required->len > 0, error);
}
