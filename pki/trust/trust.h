/* Deciding trust from the store's anchors, intermediates and revocation data. Safe for threads. */
#pragma once

#include "pki/trust/fetch_options.h"
#include "smime/x509/path.h"
#include "store/store.h"

typedef struct {
    bool system_roots;
    char *system_module; /* see system_roots.h */
    RevocationMode revocation;
    bool fetch;
    FetchOptions fetching;
    bool legacy;
} TrustOptions;

typedef struct Trust Trust;

Trust *trust_new(Store *store, const TrustOptions *options, GError **error);
void trust_free(Trust *trust); /* fetches under way go on: see fetch/drain.h */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Trust, trust_free)

/* It may wait, for a bounded time, for revocation data from the network. */
PathJudge trust_judge(Trust *trust);

/* Judges afresh, under `anchors` (of Cert), or with NULL under those for mail. Blocks hold. */
PathResult *trust_validate_under(Trust *trust, const PathQuery *query, const GPtrArray *anchors,
                                 GError **error);

/*
 * Keeps the intermediates of a valid path, and those of `crls` (of GBytes, or NULL) that an
 * issuer on the path signed. Nothing becomes an anchor. Cheap when there is nothing new.
 */
bool trust_learn(Trust *trust, const PathResult *valid, const GPtrArray *crls, GError **error);

/* Of Cert: the anchors, public roots, intermediates and so on with this subject, a whole Name. */
GPtrArray *trust_certs_named(Trust *trust, Slice subject, GError **error);
