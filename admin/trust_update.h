/*
 * Replacing the public roots with those of Mozilla's certdata.txt. A failure changes nothing. The
 * errors are those of pki/trust/certdata.h, net/http.h and smime/base/file.h, ERROR_USAGE for a URL
 * that is not https, and ERROR_SYSTEM if the store fails.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"

/*
 * `source` is a file, "-", an https URL, or NULL for Mozilla's. The list goes into the file that
 * `system_roots` names if there is one, and then `store` may be NULL.
 */
bool trust_update_roots(const Settings *settings, Store *store, const char *source,
                        Reporter reporter, GError **error);

/* Removes the stored list. It is no error if there is none. */
bool trust_update_remove(const Settings *settings, Store *store, Reporter reporter, GError **error);
