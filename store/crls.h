/*
 * Stored CRLs. There is one slot for each signing key and series, and it holds the newest CRL. So
 * nobody can replace a CRL that they could not have signed, and the replay of an old CRL undoes no
 * revocation. Each use checks the signature again. A CRL that is not stored is a result, not an
 * error; a failure of the database or a damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/crl.h"
#include "store/store.h"

#define CRL_SKEW 300 /* seconds by which a CA's clock may be ahead of ours */

typedef struct {
    Crl *crl;
    Cert *signer; /* NULL if its issuer's certificate was not available */
    char *url;    /* its CRL distribution point, or NULL; never without a signer */
    bool relayed; /* it came in a message, whose sender may have picked an old one */
} CrlRecord;

/* Both of CrlRecord. `issuer` is a whole Name. A CRL is parsed once in each process. */
GPtrArray *crls_find(Store *store, Slice issuer, GError **error);
GPtrArray *crls_list(Store *store, GError **error);

typedef enum {
    CRL_STORED,
    CRL_UNCHANGED,
    CRL_SUPERSEDED, /* the store has a newer one */
    CRL_POSTDATED,  /* dated in the future: it would replace the valid one too early */
    CRL_UNUSABLE,   /* it has an unknown critical extension: RFC 5280 section 5.2 */
} CrlImportResult;

/* As a CrlRecord, but borrowed. The caller has verified the CRL under `signer`. */
typedef struct {
    const Crl *crl;
    const Cert *signer;
    const char *url;
    bool relayed;
} NewCrl;

/* `result` may be NULL. It waits for other writers only if there is something to write. */
bool crls_add(Store *store, NewCrl incoming, CrlImportResult *result, GError **error);

/* Whether these very bytes are stored, and verified. */
bool crls_have(Store *store, GBytes *der, bool *have, GError **error);

/* Drops the CRLs that can no longer affect any certificate. */
bool crls_prune(Store *store, Timestamp now, GError **error);

/* Borrows the first of `certs`, which may be NULL, that verifies the CRL; or gives NULL. */
const Cert *crls_pick_signer(const Crl *crl, const GPtrArray *certs);

void crls_free_cached(void *entry); /* for store_crl_cache() */
