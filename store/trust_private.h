/* What trust.c and trust_source.c share. */
#pragma once

#include "store/fetch/fetcher.h"
#include "store/sql.h"
#include "store/trust.h"

struct Trust {
    Store *store;
    TrustOptions options; /* with its own `system_module`, and no `proxy` */
    Fetcher *fetcher;     /* NULL if fetching is off */
    Cache *verdicts;
    Cache *learned;          /* of Cert, by fingerprint: intermediates that the store was offered */
    GPtrArray *system_roots; /* see trust_system_roots() */
    bool system_roots_failed;
};

/* Of SystemRoot, loaded on first use. Empty if they are not wanted, or not to be had. */
const GPtrArray *trust_system_roots(Trust *trust);
