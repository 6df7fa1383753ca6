/*
 * Looks up a recipient's certificates in LDAP and in SMIMEA records, in the background. Results are
 * cached in the store. Being found makes no certificate trusted. Safe for threads. Bad settings are
 * ERROR_CONFIG. A source that does not answer is ERROR_SYSTEM, and never reads as "no certificate".
 */
#pragma once

#include "pki/directory/lookup_options.h"
#include "store/lookup_cache.h"

typedef struct Lookup Lookup;

/* Uses no network yet. */
Lookup *lookup_new(Store *store, const LookupOptions *options, GError **error);
void lookup_free(Lookup *lookup); /* look-ups in progress go on: see net/drain.h */

/* The sources that are turned on, in the order in which to ask them. */
size_t lookup_source_count(const Lookup *lookup);

/* Whether any of them is for the domain of this address. */
bool lookup_serves(const Lookup *lookup, const Address *address);

/*
 * What one source has for the address. For an address outside its domains, `found` stays empty. The
 * wait counts from `since`.
 */
bool lookup_find(Lookup *lookup, size_t source, const Address *address, Timestamp since,
                 LookupResult *found, GError **error);
