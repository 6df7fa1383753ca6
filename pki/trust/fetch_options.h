/* The settings for fetching what certificates point to. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Times are in seconds. */
typedef struct {
    bool issuers;       /* follow caIssuers */
    bool allow_private; /* see target.h */
    char *proxy;        /* or NULL */
    int64_t wait;       /* how long mail waits for one fetch */
    int64_t timeout;    /* how long a fetch may take in all */
    int64_t retry;      /* how soon a URL is asked again */
    int64_t size_limit; /* of a CRL, in bytes */
} FetchOptions;
