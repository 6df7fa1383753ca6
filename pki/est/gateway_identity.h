/* The gateway as a party of its own: the keys that open its packages and sign its answers. */
#pragma once

#include "pki/est/options.h"
#include "pki/packages/package.h"

/* The identity that speaks for the gateway. `*found` is NULL if there is none. */
bool est_own_identity(Store *store, const EstOptions *options, CertPurpose purpose,
                      Identity **found, GError **error);

/* package_apply(), as that party. */
bool est_apply_package(Store *store, const EstOptions *options, PackageKind kind, GBytes *der,
                       bool dry_run, PackageResult *result, GError **error);
