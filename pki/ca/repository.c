/* Certificates and CRLs as HTTP resources, RFC 2585. */
#include "pki/ca/repository.h"

#include "store/local_ca.h"

static GBytes *get_cert(G_GNUC_UNUSED Store *store, const LocalCa *ca, G_GNUC_UNUSED GError **error)
{
    return slice_copy(cert_der(ca->cert));
}

static GBytes *get_crl(Store *store, const LocalCa *ca, GError **error)
{
    GBytes *der = NULL;

    if (local_ca_crl(store, ca, &der, error) && der == NULL)
        return fail_null(error, ERROR_SYSTEM, "a new CRL is due");
    return der;
}

static const struct {
    const char *suffix;
    const char *media_type;
    GBytes *(*get)(Store *store, const LocalCa *ca, GError **error);
} file_types[] = {
    {".cer", "application/pkix-cert", get_cert},
    {".crl", "application/pkix-crl", get_crl},
};

static bool has_path(const LocalCa *ca, const char *suffix, const char *path)
{
    g_autofree char *by_id = g_strconcat("/", ca->id, suffix, NULL);
    g_autofree char *by_role = g_strconcat(ca->offline ? "/ca-root" : "/ca", suffix, NULL);

    return strcmp(path, by_id) == 0 || (ca->current && strcmp(path, by_role) == 0);
}

GBytes *ca_repository_get(Store *store, const char *path, const char **media_type, GError **error)
{
    g_autoptr(GPtrArray) all = local_ca_list(store, error);

    if (all == NULL)
        return NULL;
    for (size_t type = 0; type < G_N_ELEMENTS(file_types); type++) {
        *media_type = file_types[type].media_type;
        for (size_t i = 0; i < all->len; i++)
            if (has_path(all->pdata[i], file_types[type].suffix, path))
                return file_types[type].get(store, all->pdata[i], error);
    }
    return fail_null(error, ERROR_NOT_FOUND, "no such file");
}
