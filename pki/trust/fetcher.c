/*
 * Fetches from CRL distribution points and AIA URLs over HTTP. RFC 5280 sections 4.2.1.13 and
 * 4.2.2.1.
 */
#include "pki/trust/fetcher.h"

#include "net/http.h"
#include "pki/trust/ocsp_client.h"
#include "smime/import/read.h"
#include "store/ocsp_responses.h"

#include <stdatomic.h>

#define REDIRECTS_MAX    3
#define ISSUERS_SIZE_MAX ((size_t)CERT_SIZE_MAX)
#define URL_LEN_MAX      2048

struct Fetcher {
    Store *store;
    FetchOptions options;
    Tasks *revocation;
    Tasks *issuers; /* a separate pool: anyone can choose these URLs, and flood it */
};

/* The input of a task. */
typedef struct FetchRequest {
    void (*run)(const struct FetchRequest *fetch, HttpRequest *request, TaskResult *result);
    const Fetcher *fetcher;
    char *url;
    Cert *cert;   /* for OCSP */
    Cert *signer; /* the issuer, for OCSP and for renewing a CRL */
    bool renew;
} FetchRequest;

static atomic_uint_fast64_t failures;

uint64_t fetcher_failures(void)
{
    return failures;
}

Fetcher *fetcher_new(Store *store, const FetchOptions *options)
{
    Fetcher *fetcher = g_new0(Fetcher, 1);
    TaskLimits limits = {.running = 32,
                         .running_per_server = 4,
                         .pending = 512,
                         .pending_per_server = 64,
                         .wait_limit = options->wait * G_TIME_SPAN_SECOND,
                         .lifetime = options->retry};

    fetcher->store = store_ref(store);
    fetcher->options = *options;
    fetcher->options.proxy = g_strdup(options->proxy);
    fetcher->revocation = tasks_new(&limits);
    limits.running = limits.pending = 8;
    fetcher->issuers = tasks_new(&limits);
    return fetcher;
}

void fetcher_free(Fetcher *fetcher)
{
    if (fetcher == NULL)
        return;
    tasks_free(fetcher->issuers);
    tasks_free(fetcher->revocation);
    g_free(fetcher->options.proxy);
    store_unref(fetcher->store);
    g_free(fetcher);
}

void fetcher_cancel(Fetcher *fetcher)
{
    tasks_cancel(fetcher->issuers);
    tasks_cancel(fetcher->revocation);
}

bool fetcher_is_busy(Fetcher *fetcher)
{
    return tasks_are_pending(fetcher->issuers) || tasks_are_pending(fetcher->revocation);
}

Timestamp fetcher_renewal_time(Timestamp this_update, Timestamp next_update)
{
    return next_update != TIMESTAMP_NEVER ? next_update - (next_update - this_update) / 4
                                          : this_update + SECONDS_PER_DAY;
}

static HttpRequest request_for(const FetchOptions *options, const char *url)
{
    return (HttpRequest){.url = url,
                         .proxy = options->proxy,
                         .allow_private = options->allow_private,
                         .size_max = (size_t)options->size_limit,
                         .seconds_max = options->timeout,
                         .size_setting = "fetch_size_limit",
                         .seconds_setting = "fetch_timeout",
                         .redirects_max = REDIRECTS_MAX};
}

/* Servers label these with any media type, so the content decides. */
static Bundle *download_bundle(const HttpRequest *request, GError **error)
{
    g_autoptr(GBytes) body = http_download(request, error);
    g_autoptr(Bundle) bundle = bundle_new();
    g_autoptr(GError) cause = NULL;

    if (body == NULL)
        return NULL;
    if (!import_read(bundle, body, NULL, IMPORT_PUBLIC, &cause)
        && !error_is(cause, ERROR_NOT_FOUND))
        return fail_null(error, ERROR_MALFORMED, "the answer is damaged: %s", cause->message);
    return g_steal_pointer(&bundle);
}

static Crl *download_crl(const HttpRequest *request, GError **error)
{
    g_autoptr(Bundle) bundle = download_bundle(request, error);

    if (bundle != NULL && bundle->crls->len == 0)
        return fail_null(error, ERROR_MALFORMED, "the answer is not a CRL");
    return bundle != NULL ? crl_parse(bundle->crls->pdata[0], error) : NULL;
}

static bool store_newer_crl(Store *store, const Crl *crl, const Cert *signer, const char *url,
                            CrlImportResult *result, GError **error)
{
    return (crl_is_issued_by(crl, signer)
            || fail(error, ERROR_INTEGRITY, "the CRL is not signed by the key of %s",
                    cert_subject_label(signer)))
        && crls_add(store, (NewCrl){crl, signer, url, false}, result, error);
}

bool fetcher_refresh_crl(Store *store, const FetchOptions *options, const CrlRecord *record,
                         CrlImportResult *result, GError **error)
{
    HttpRequest request = request_for(options, record->url);
    g_autoptr(Crl) crl = download_crl(&request, error);

    return crl != NULL && store_newer_crl(store, crl, record->signer, record->url, result, error);
}

/* While the CA has nothing newer, each attempt waits for half of the time that is left. */
static void pace_renewal(TaskResult *result, Timestamp next_update)
{
    result->lifetime =
        MAX(result->lifetime, MIN((next_update - timestamp_now()) / 2, SECONDS_PER_DAY));
}

static void run_crl(const FetchRequest *fetch, HttpRequest *request, TaskResult *result)
{
    g_autoptr(Crl) crl = download_crl(request, &result->error);

    if (crl == NULL)
        return;
    if (fetch->renew) {
        g_autoptr(GError) cause = NULL;

        /* It may still be of use to a waiter, whose CA has a new key. */
        if (store_newer_crl(fetch->fetcher->store, crl, fetch->signer, fetch->url, NULL, &cause))
            pace_renewal(result, crl_next_update(crl));
        else
            g_warning("cannot renew the CRL from %s: %s", fetch->url, cause->message);
    }
    result->stale = fetcher_renewal_time(crl_this_update(crl), crl_next_update(crl));
    result->value = g_steal_pointer(&crl);
    result->free_value = (GDestroyNotify)crl_unref;
}

static void run_ocsp(const FetchRequest *fetch, HttpRequest *request, TaskResult *result)
{
    g_autoptr(OcspResponse) response =
        ocsp_client_query(request, fetch->cert, fetch->signer, &result->error);
    g_autoptr(GError) cause = NULL;
    OcspAnswer answer;

    if (response == NULL)
        return;

    bool found = ocsp_response_find(response, fetch->cert, fetch->signer, &answer);

    if (found)
        result->stale = fetcher_renewal_time(answer.this_update, answer.next_update);
    if (found && fetch->renew) {
        if (ocsp_response_verify(response, fetch->signer, timestamp_now(), false, NULL, &cause)
            && ocsp_responses_add(fetch->fetcher->store, response, fetch->cert, fetch->signer,
                                  &cause))
            pace_renewal(result, answer.next_update);
        else
            g_warning("cannot renew an OCSP response from %s: %s", fetch->url, cause->message);
    }
    result->value = g_steal_pointer(&response);
    result->free_value = (GDestroyNotify)ocsp_response_unref;
}

static void run_issuers(G_GNUC_UNUSED const FetchRequest *fetch, HttpRequest *request,
                        TaskResult *result)
{
    request->size_max = ISSUERS_SIZE_MAX;
    request->size_setting = NULL;

    g_autoptr(Bundle) bundle = download_bundle(request, &result->error);

    if (bundle == NULL)
        return;
    if (bundle->certs->len == 0) {
        error_set(&result->error, ERROR_MALFORMED, "the answer is not a certificate");
        return;
    }
    result->value = g_ptr_array_ref(bundle->certs);
    result->free_value = (GDestroyNotify)g_ptr_array_unref;
}

static void fetch_work(void *input, const int *cancelled, TaskResult *result)
{
    const FetchRequest *fetch = input;
    HttpRequest request = request_for(&fetch->fetcher->options, fetch->url);

    request.cancelled = cancelled;
    fetch->run(fetch, &request, result);
    if (result->error != NULL && !g_atomic_int_get(cancelled)) {
        failures++;
        g_warning("cannot fetch %s: %s", fetch->url, result->error->message);
    }
}

static void fetch_free(void *input)
{
    FetchRequest *fetch = input;

    g_free(fetch->url);
    cert_unref(fetch->cert);
    cert_unref(fetch->signer);
    g_free(fetch);
}

/* Completes `fetch` with its own references to the rest. */
static TaskResult *start_fetch(Tasks *tasks, FetchRequest fetch, const char *url, const Cert *cert,
                               const Cert *signer, int64_t deadline)
{
    g_autofree char *server = strlen(url) <= URL_LEN_MAX ? http_server(url) : NULL;

    if (server == NULL)
        return NULL;

    g_autofree char *ocsp_key = cert != NULL ? ocsp_responses_key(cert, signer) : NULL;
    g_autofree char *key = g_strconcat(url, " ", ocsp_key, NULL);

    fetch.url = g_strdup(url);
    fetch.cert = cert != NULL ? cert_ref(cert) : NULL;
    fetch.signer = signer != NULL ? cert_ref(signer) : NULL;

    TaskRequest request = {key, server, fetch_work, g_memdup2(&fetch, sizeof(fetch)), fetch_free};

    return tasks_run(tasks, &request, deadline);
}

TaskResult *fetcher_get_crl(Fetcher *fetcher, const char *url, int64_t deadline)
{
    FetchRequest fetch = {.run = run_crl, .fetcher = fetcher};

    return start_fetch(fetcher->revocation, fetch, url, NULL, NULL, deadline);
}

TaskResult *fetcher_get_ocsp(Fetcher *fetcher, const char *url, const Cert *cert,
                             const Cert *issuer, int64_t deadline)
{
    FetchRequest fetch = {.run = run_ocsp, .fetcher = fetcher};

    return start_fetch(fetcher->revocation, fetch, url, cert, issuer, deadline);
}

TaskResult *fetcher_get_issuers(Fetcher *fetcher, const char *url, int64_t deadline)
{
    FetchRequest fetch = {.run = run_issuers, .fetcher = fetcher};

    return start_fetch(fetcher->issuers, fetch, url, NULL, NULL, deadline);
}

bool fetcher_store_ocsp(Fetcher *fetcher, const char *url, const Cert *cert, const Cert *issuer,
                        GError **error)
{
    g_autoptr(TaskResult) result = fetcher_get_ocsp(fetcher, url, cert, issuer, TASKS_UNTIL_DONE);
    const OcspResponse *response = result != NULL ? result->value : NULL;

    return response == NULL
        || !ocsp_response_verify(response, issuer, timestamp_now(), false, NULL, NULL)
        || ocsp_responses_add(fetcher->store, response, cert, issuer, error);
}

void fetcher_renew_crl(Fetcher *fetcher, const CrlRecord *record)
{
    FetchRequest fetch = {.run = run_crl, .fetcher = fetcher, .renew = true};

    task_result_unref(
        start_fetch(fetcher->revocation, fetch, record->url, NULL, record->signer, TASKS_NO_WAIT));
}

void fetcher_renew_ocsp(Fetcher *fetcher, const Cert *cert, const Cert *issuer)
{
    const GPtrArray *urls = cert_ocsp_urls(cert);
    FetchRequest fetch = {.run = run_ocsp, .fetcher = fetcher, .renew = true};
    g_autoptr(TaskResult) sent = NULL;

    for (size_t i = 0; i < urls->len && sent == NULL; i++)
        sent = start_fetch(fetcher->revocation, fetch, urls->pdata[i], cert, issuer, TASKS_NO_WAIT);
}
