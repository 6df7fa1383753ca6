/*
 * The settings for fetching from a certificate's AIA (OCSP, caIssuers) and CRL distribution points.
 * They are plain data, which policy/settings/ fills in and trust_new() checks.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Times are in seconds. */
typedef struct {
    bool issuers;       /* follow the AIA caIssuers URLs */
    bool allow_private; /* turns off the defence against SSRF: see net/ssrf.h */
    char *proxy;        /* or NULL */
    int64_t wait;       /* how long mail waits for one fetch */
    int64_t timeout;    /* how long a fetch may take in all */
    int64_t retry;      /* how soon a URL is asked again */
    int64_t size_limit; /* of a CRL, in bytes */
} FetchOptions;
