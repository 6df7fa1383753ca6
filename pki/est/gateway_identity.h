/*
 * The gateway's own identity towards the EST server, which decrypts its packages and signs its
 * answers. The former keys of est_identity also decrypt, since a package may be older than a
 * renewal. A bad est_identity or est_client_cert is ERROR_CONFIG; other errors are those of the
 * store and of package_apply().
 */
#pragma once

#include "pki/est/options.h"
#include "pki/packages/package.h"

/* The identity of the gateway for this purpose. `*found` is NULL if there is none. */
bool est_own_identity(Store *store, const EstOptions *options, CertPurpose purpose,
                      Identity **found, GError **error);

/* package_apply(), with the gateway's identity and keys. */
bool est_apply_package(Store *store, const EstOptions *options, PackageKind kind, GBytes *der,
                       bool dry_run, PackageResult *result, GError **error);
