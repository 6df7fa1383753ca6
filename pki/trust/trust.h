/*
 * Validates certificate paths against the store's anchors, intermediates and revocation data, and
 * the public roots. Results are cached until the store's generation changes. Safe for threads. An
 * untrusted certificate is a PathResult, not an error, and one that a later download may change is
 * marked `temporary`. A failure of the store is ERROR_SYSTEM, and bad settings are ERROR_CONFIG.
 */
#pragma once

#include "pki/trust/fetch_options.h"
#include "smime/x509/path.h"
#include "store/store.h"

typedef struct {
    bool system_roots;   /* the setting system_trust */
    char *system_module; /* see system_roots.h */
    char *roots_file;    /* the setting system_roots, or NULL */
    RevocationMode revocation;
    bool fetch;
    FetchOptions fetching;
    bool legacy;
} TrustOptions;

typedef struct Trust Trust;

Trust *trust_new(Store *store, const TrustOptions *options, GError **error);
void trust_free(Trust *trust); /* fetches in progress go on: see net/drain.h */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Trust, trust_free)

/* The path validator. It may wait, for a bounded time, for revocation data from the network. */
PathJudge trust_validator(Trust *trust);
PathJudge trust_validator_for(Trust *trust, bool legacy); /* whatever TrustOptions.legacy is */

/*
 * Validates without the cache, under `anchors` (of Cert), or with NULL under those for mail. Blocks
 * still apply.
 */
PathResult *trust_validate_under(Trust *trust, const PathQuery *query, const GPtrArray *anchors,
                                 GError **error);

/*
 * Stores the intermediates of a valid path, and those of `crls` (of GBytes, or NULL) that an issuer
 * on the path signed. Nothing becomes an anchor. Cheap when there is nothing new.
 */
bool trust_learn(Trust *trust, const PathResult *valid, const GPtrArray *crls, GError **error);

/* Of Cert: the anchors, public roots, intermediates and so on with this subject, a whole Name. */
GPtrArray *trust_certs_named(Trust *trust, Slice subject, GError **error);
