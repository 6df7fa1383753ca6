/*
 * Holds the public roots in memory for one Trust. A file or a module is read on first use, and a
 * stored list again whenever it has changed. Safe for threads. A file or a module that cannot be
 * used is logged once, and gives an empty list. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "pki/trust/system_roots.h"

typedef struct RootCache RootCache;

RootCache *root_cache_new(Store *store, const TrustOptions *options); /* borrows both */
void root_cache_free(RootCache *cache);

/* A new reference to the list in use, which is empty if `system_trust` is off. */
RootList *root_cache_get(RootCache *cache, GError **error);

/* Borrows the module's list, whichever is in use. It is empty if there is no module. */
const RootList *root_cache_module(RootCache *cache);
