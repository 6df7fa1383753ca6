/*
 * The built-in CA's public files, by their paths: /NAME.cer and /NAME.crl, where NAME is "ca",
 * "ca-root" or a CA's id. It only reads the store, and signs nothing. Any other path is
 * ERROR_NOT_FOUND. A CRL that is yet to be signed, or a failure of the store, is ERROR_SYSTEM.
 */
#pragma once

#include "store/store.h"

/* The DER. `*media_type` is static. */
GBytes *ca_repository_get(Store *store, const char *path, const char **media_type, GError **error);
