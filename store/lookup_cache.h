/*
 * The cache of LDAP and SMIMEA look-ups, hits and misses alike, which all nodes share. The caller
 * decides whether a result is still fresh. A failure of the database or a damaged record is
 * ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

typedef struct {
    GPtrArray *certs; /* of Cert: the address's, and CAs'. NULL if nothing is cached */
    char *origin;     /* the server or the DNS name, for messages */
    Timestamp fetched;
} LookupResult;

void lookup_result_clear(LookupResult *found);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(LookupResult, lookup_result_clear)

/* `cache_key` names the source and the address. Replaces what `found` holds. */
bool lookup_cache_get(Store *store, const char *cache_key, LookupResult *found, GError **error);

/* Also removes the results that are past their `discard`. */
bool lookup_cache_put(Store *store, const char *cache_key, const LookupResult *found,
                      Timestamp discard, GError **error);
