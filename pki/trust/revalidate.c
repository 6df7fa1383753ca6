/*
 * Handles downloads that finish after fetch_wait. The path is validated again in the background,
 * without a limit on waiting. That authenticates and stores them, and fetches what they lead to,
 * such as a delta CRL.
 */
#include "net/http.h"
#include "pki/trust/trust_private.h"

#define ENCLOSED_CERTS_MAX 16 /* beside the path; there may be a CRL signer among them */

typedef struct {
    FetchKind kind;
    char *url;
    Cert *cert; /* for OCSP, as is `issuer` */
    Cert *issuer;
} LateFetch;

/* The input of a task. */
typedef struct {
    Trust *trust;
    Cert *cert;
    CertPurpose purpose;
    LegacyChoice legacy;
    Address *address;
    GPtrArray *certs;
    GPtrArray *fetches; /* of LateFetch */
} Revalidation;

static void late_fetch_free(void *pointer)
{
    LateFetch *fetch = pointer;

    g_free(fetch->url);
    cert_unref(fetch->cert);
    cert_unref(fetch->issuer);
    g_free(fetch);
}

void late_fetches_add(GPtrArray **fetches, FetchKind kind, const char *url, const Cert *cert,
                      const Cert *issuer)
{
    LateFetch fetch = {kind, g_strdup(url), cert != NULL ? cert_ref(cert) : NULL,
                       issuer != NULL ? cert_ref(issuer) : NULL};

    if (*fetches == NULL)
        *fetches = g_ptr_array_new_with_free_func(late_fetch_free);
    g_ptr_array_add(*fetches, g_memdup2(&fetch, sizeof(fetch)));
}

static void revalidation_free(void *pointer)
{
    Revalidation *revalidation = pointer;

    cert_unref(revalidation->cert);
    address_unref(revalidation->address);
    g_ptr_array_unref(revalidation->certs);
    g_ptr_array_unref(revalidation->fetches);
    g_free(revalidation);
}

static bool store_issuers(Trust *trust, const char *url, const PathResult *path, GError **error)
{
    if (path->fault != PATH_VALID && path->revocation == STATUS_UNCHECKED)
        return true;

    g_autoptr(TaskResult) result = fetcher_get_issuers(trust->fetcher, url, TASKS_UNTIL_DONE);
    const GPtrArray *fetched = result->value;

    for (size_t i = 1; fetched != NULL && i + 1 < path->chain->len; i++)
        if (cert_list_has(fetched, path->chain->pdata[i])
            && !trust_store_intermediate(trust, path->chain->pdata[i], error))
            return false;
    return true;
}

static bool store_crl(Trust *trust, const char *url, const PathResult *path, GError **error)
{
    if (path->revocation == STATUS_UNCHECKED)
        return true;

    g_autoptr(TaskResult) result = fetcher_get_crl(trust->fetcher, url, TASKS_UNTIL_DONE);

    return result->value == NULL || trust_store_crl(trust, result->value, url, path->chain, error);
}

/* The validator stores no issuers, and does not ask for a status that another source has given. */
static bool store_late_result(Trust *trust, const LateFetch *fetch, const PathResult *path,
                              GError **error)
{
    if (fetch->kind == FETCH_ISSUERS)
        return store_issuers(trust, fetch->url, path, error);
    if (fetch->kind == FETCH_CRL)
        return store_crl(trust, fetch->url, path, error);
    return fetcher_store_ocsp(trust->fetcher, fetch->url, fetch->cert, fetch->issuer, error);
}

static void revalidate(void *input, const int *cancelled, TaskResult *result)
{
    const Revalidation *revalidation = input;
    const GPtrArray *fetches = revalidation->fetches;
    PathQuery query = {.cert = revalidation->cert,
                       .legacy = revalidation->legacy,
                       .purpose = revalidation->purpose,
                       .address = revalidation->address,
                       .certs = revalidation->certs,
                       .now = timestamp_now()};

    if (g_atomic_int_get(cancelled))
        return;

    g_autoptr(PathResult) path =
        trust_validate_waiting(revalidation->trust, &query, &result->error);

    for (size_t i = 0; result->error == NULL && i < fetches->len; i++)
        store_late_result(revalidation->trust, fetches->pdata[i], path, &result->error);
    if (result->error != NULL && !g_atomic_int_get(cancelled))
        g_warning("cannot store a late answer for the certificate of %s: %s",
                  cert_subject_label(query.cert), result->error->message);
}

static GPtrArray *select_certs(const PathQuery *query, const PathResult *path)
{
    GPtrArray *certs = cert_list_new();

    for (size_t i = 0; query->certs != NULL && i < query->certs->len; i++)
        if (i < ENCLOSED_CERTS_MAX || cert_list_has(path->chain, query->certs->pdata[i]))
            cert_list_add(certs, query->certs->pdata[i]);
    return certs;
}

void trust_revalidate_later(Trust *trust, const PathQuery *query, const PathResult *path,
                            GPtrArray *fetches)
{
    const char *url = ((const LateFetch *)fetches->pdata[0])->url;
    g_autofree char *server = http_server(url);
    g_autofree char *key = g_strjoin(" ", cert_fingerprint(query->cert), url, NULL);
    Revalidation input = {
        .trust = trust,
        .cert = cert_ref(query->cert),
        .purpose = query->purpose,
        .legacy = query->legacy,
        .address = query->address != NULL ? address_ref(query->address) : NULL,
        .certs = select_certs(query, path),
        .fetches = g_ptr_array_ref(fetches),
    };
    TaskRequest request = {key, server, revalidate, g_memdup2(&input, sizeof(input)),
                           revalidation_free};

    task_result_unref(tasks_run(trust->revalidations, &request, TASKS_NO_WAIT));
}
