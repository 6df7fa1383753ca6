/*
 * The communities that this gateway belongs to: those of the settings, and those that TAMP has
 * added. RFC 5934 section 4.7. A setting that is not an OID is ERROR_CONFIG, and a failure of the
 * store ERROR_SYSTEM.
 */
#pragma once

#include "pki/packages/options.h"
#include "store/store.h"

/* Of OIDs, as strings. */
GPtrArray *communities_list(Store *store, const PackageOptions *options, GError **error);
