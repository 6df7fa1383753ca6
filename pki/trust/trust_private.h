/*
 * The inside of Trust, which trust.c, path_source.c and revalidate.c share. The fields are set
 * once, or are safe for threads. The functions fail with ERROR_SYSTEM if the store does.
 */
#pragma once

#include "pki/trust/fetcher.h"
#include "pki/trust/root_cache.h"
#include "pki/trust/trust.h"
#include "smime/base/cache.h"

struct Trust {
    Store *store;
    TrustOptions options; /* with its own file names, and no `proxy` */
    Fetcher *fetcher;     /* NULL if fetching is off */
    Tasks *revalidations; /* NULL if fetching is off; see revalidate.c */
    LruCache *path_cache;
    LruCache *learned; /* of Cert, by fingerprint: intermediates that the store was offered */
    RootCache *roots;
};

bool trust_store_intermediate(Trust *trust, const Cert *cert, GError **error);

/*
 * Stores the CRL if a CA on `chain`, which reaches an anchor, signed it. Without `url` it came in a
 * message.
 */
bool trust_store_crl(Trust *trust, const Crl *crl, const char *url, const GPtrArray *chain,
                     GError **error);

/* Validates for mail, and waits for each fetch until it ends. For background threads. */
PathResult *trust_validate_waiting(Trust *trust, const PathQuery *query, GError **error);

typedef enum {
    FETCH_ISSUERS,
    FETCH_CRL,
    FETCH_OCSP,
} FetchKind;

/*
 * Records a fetch that a validation timed out on. `*fetches` starts as NULL. The rest is for OCSP.
 */
void late_fetches_add(GPtrArray **fetches, FetchKind kind, const char *url, const Cert *cert,
                      const Cert *issuer);

/* Returns at once. The answers to `fetches` are validated and stored when they arrive. */
void trust_revalidate_later(Trust *trust, const PathQuery *query, const PathResult *path,
                            GPtrArray *fetches);
