/*
 * Daily counts of the mail exchanged with each partner domain. Every node adds to the same rows.
 *
 * Anyone can send from any domain, so a day has a limited number of rows. The rest is counted under
 * TRAFFIC_OTHERS. A failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/timestamp.h"
#include "store/store.h"

#define TRAFFIC_OTHERS       ""
#define TRAFFIC_ROWS_PER_DAY 10000 /* for strangers, and as many again for partners */

/* A message counts once for each of its recipients. */
typedef struct {
    int64_t day; /* since 1970, in UTC; 0 in a sum */
    char *domain;
    bool outbound;
    int64_t accepted;
    int64_t with_signature; /* of the accepted; inbound, only a signature that passes */
    int64_t encrypted;      /* of the accepted */
    int64_t refused;
} Traffic;

void traffic_free(Traffic *traffic);

/* A partner is a domain that we write to, or whose signatures pass. No forger can make one. */
bool traffic_shows_partner(const Traffic *traffic);

/* For all or none. */
bool traffic_add(Store *store, const Traffic *const *counts, size_t count, GError **error);

/* Of Traffic: the sums since the start of a day, for each direction with the busiest first. */
GPtrArray *traffic_sum(Store *store, int64_t first_day, GError **error);

bool traffic_prune(Store *store, int64_t first_day, GError **error);
