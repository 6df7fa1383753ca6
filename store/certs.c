/* Converts between Cert and the DER in a column. */
#include "store/certs.h"

static Cert *parse(Slice der, GError **error)
{
    Cert *cert = cert_parse(der, error);

    if (cert == NULL)
        sql_fail_damaged("certificate", error);
    return cert;
}

Cert *certs_decode(Store *store, SqlValue fingerprint, SqlValue der, GError **error)
{
    LruCache *cache = store_cert_cache(store);
    g_autoptr(Cert) cert = cache_get(cache, sql_string(fingerprint), 0, CACHE_REF(cert_ref));

    if (cert != NULL)
        return g_steal_pointer(&cert);
    cert = parse(der.bytes, error);
    if (cert == NULL)
        return NULL;
    if (strcmp(cert_fingerprint(cert), sql_string(fingerprint)) != 0)
        return fail_null(error, ERROR_SYSTEM, "the store holds a damaged certificate of %s",
                         cert_subject_label(cert));
    cache_put(cache, cert_fingerprint(cert), cert_ref(cert), TIMESTAMP_NEVER);
    return g_steal_pointer(&cert);
}

GBytes *certs_join(const GPtrArray *certs)
{
    g_autoptr(DerWriter) out = der_new();

    for (size_t i = 0; i < certs->len; i++)
        der_add_raw(out, cert_der(certs->pdata[i]));
    return der_finish(out);
}

GPtrArray *certs_split(Slice joined, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();

    for (BerReader in = ber_reader(joined); !ber_at_end(&in);) {
        Slice der;

        if (!ber_read_element(&in, BER_SEQUENCE, &der, error)) {
            sql_fail_damaged("chain", error);
            return NULL;
        }

        g_autoptr(Cert) cert = parse(der, error);

        if (cert == NULL)
            return NULL;
        cert_list_add(certs, cert);
    }
    return g_steal_pointer(&certs);
}
