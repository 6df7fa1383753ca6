/*
 * The built-in CA with an offline root. The root's key is only ever in its PKCS #12 file, which is
 * on disk before the store changes. No file is overwritten: one that exists is ERROR_USAGE. Other
 * errors are those of admin/ca.h and pkcs12_write().
 */
#pragma once

#include "admin/ca.h"

/* Makes a root, writes it to `path`, and installs an issuing CA under it. */
bool ca_init_intermediate(const Gateway *gateway, const CaInitOptions *options, const char *path,
                          Slice password, Reporter reporter, GError **error);

/* Certifies the issuing CA's key again. ERROR_NO_KEY if `bundle` lacks the key of its root. */
bool ca_renew_intermediate(const Gateway *gateway, const CaInitOptions *options,
                           const Bundle *bundle, Reporter reporter, GError **error);

/* Makes a new file with mode 0600, and syncs it and its folder. */
bool ca_create_secret_file(const char *path, Slice content, GError **error);
