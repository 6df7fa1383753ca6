/*
 * The anchors that may sign packages: those in the files that the settings name, and those that
 * TAMP manages (store/tamp_records.h). A file that is unreadable, or has an anchor with a
 * constraint that we cannot enforce, is ERROR_CONFIG. Other errors come from the store.
 */
#pragma once

#include "pki/packages/options.h"
#include "store/tamp_records.h"

#define ORIGIN_TAMP "tamp"

/* Of TrustAnchor: certificates or a TrustAnchorList; none if `path` is NULL. */
GPtrArray *anchors_read_setting(const char *setting, const char *path, GError **error);

bool anchor_has_key(const Cert *cert, Slice spki);

/* Of TrustAnchor: the apex, and then the others. Empty while TAMP is off. */
GPtrArray *managed_list(Store *store, const PackageOptions *options, GError **error);

const TrustAnchor *managed_find(const GPtrArray *anchors, Slice spki); /* borrowed, or NULL */

/* An anchor that is for mail is also added to store/anchors.h. */
bool managed_is_for_mail(const TrustAnchor *anchor);
bool managed_add(Store *store, const TrustAnchor *anchor, GError **error);
bool managed_remove(Store *store, const TrustAnchor *anchor, GError **error);

/* It takes the place of the configured apex, for as long as the setting names that key. */
bool managed_set_apex(Store *store, const PackageOptions *options, const TrustAnchor *apex,
                      GError **error);
