/*
 * The table `vault` holds every secret of the store by name, encrypted under the key file. A copy
 * of the database alone reveals none of them. A key file that is missing or wrong is ERROR_CONFIG.
 * A missing entry or a failure of the database is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"
#include "store/store.h"

/* For a new store. Makes the key file unless it exists. */
bool vault_create(Store *store, GError **error);

/* The key for our MACs, the same on every node. Reading it proves the key file right. */
GBytes *vault_site_secret(Store *store, GError **error);

/* The key in the key file under which all entries are encrypted. */
GBytes *vault_key_in_use(Store *store, GError **error);

bool vault_put(Store *store, const char *name, Slice secret, GError **error);
GBytes *vault_get(Store *store, const char *name, GError **error); /* a missing one is damage */
bool vault_remove(Store *store, const char *name, GError **error);
