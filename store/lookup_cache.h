/* What directories last said about addresses. */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

typedef struct {
    GPtrArray *certs; /* of Cert: the address's, and CAs'. NULL if nobody was asked */
    char *place;      /* who answered, for people */
    Timestamp asked;
} LookupResult;

void lookup_result_clear(LookupResult *found);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(LookupResult, lookup_result_clear)

/* `cache_key` names the source and the address. Replaces what `finding` holds. */
bool lookup_cache_get(Store *store, const char *cache_key, LookupResult *found, GError **error);

/* Also forgets the findings that are past their `discard`. */
bool lookup_cache_put(Store *store, const char *cache_key, const LookupResult *found,
                      Timestamp discard, GError **error);
