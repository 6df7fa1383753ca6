/*
 * Fetches CRLs, OCSP responses and issuers from a certificate's CRL distribution points and AIA, in
 * the background and with the defences of net/http.h against SSRF. It stores only what it has
 * verified. Safe for threads. Errors are those of net/http.h, ERROR_MALFORMED or the parser's for a
 * bad response, and ERROR_INTEGRITY for a refreshed CRL with another signer.
 */
#pragma once

#include "net/tasks.h"
#include "pki/trust/fetch_options.h"
#include "smime/x509/ocsp.h"
#include "store/crls.h"

typedef struct Fetcher Fetcher;

Fetcher *fetcher_new(Store *store, const FetchOptions *options);
void fetcher_free(Fetcher *fetcher);
void fetcher_cancel(Fetcher *fetcher); /* so that nobody waits for long any more */
bool fetcher_is_busy(Fetcher *fetcher);

/*
 * These wait as tasks_run() does, and give NULL for a URL that is not http or https. The values are
 * a Crl, an OcspResponse and a list of Cert; the caller decides whether to trust and store them.
 */
TaskResult *fetcher_get_crl(Fetcher *fetcher, const char *url, int64_t deadline);
TaskResult *fetcher_get_ocsp(Fetcher *fetcher, const char *url, const Cert *cert,
                             const Cert *issuer, int64_t deadline);
TaskResult *fetcher_get_issuers(Fetcher *fetcher, const char *url, int64_t deadline);

/* Waits for the response however long it takes, and stores it if it is authentic. */
bool fetcher_store_ocsp(Fetcher *fetcher, const char *url, const Cert *cert, const Cert *issuer,
                        GError **error);

/* When a CRL or an OCSP response enters the last quarter of its life. */
Timestamp fetcher_renewal_time(Timestamp this_update, Timestamp next_update);

/*
 * These return at once. What arrives is stored if it is signed for the same issuer as the one that
 * it replaces.
 */
void fetcher_renew_crl(Fetcher *fetcher, const CrlRecord *record);
void fetcher_renew_ocsp(Fetcher *fetcher, const Cert *cert, const Cert *issuer);

/* The same for a CRL, in this thread. */
bool fetcher_refresh_crl(Store *store, const FetchOptions *options, const CrlRecord *record,
                         CrlImportResult *result, GError **error);

/* How many background fetches have failed in this process. Each is also logged as a warning. */
uint64_t fetcher_failures(void);
