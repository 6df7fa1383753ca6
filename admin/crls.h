/* Importing, listing and refreshing the stored CRLs. A failure of the store is ERROR_SYSTEM. */
#pragma once

#include "admin/json.h"
#include "admin/reporter.h"
#include "policy/settings/settings.h"
#include "smime/x509/bundle.h"

/* All of the bundle's CRLs or none. Fails for a bad signature, a future date or an extension. */
bool crl_records_import(const Settings *settings, Store *store, const Bundle *bundle,
                        Reporter reporter, GError **error);

json_t *crl_records_list(Store *store, GError **error);

/*
 * Fetches the stored CRLs again, and those that correspondents' certificates need. A fetch that
 * fails stops no other, but gives ERROR_SYSTEM at the end.
 */
bool crl_records_refresh(const Settings *settings, Store *store, Reporter reporter, GError **error);
