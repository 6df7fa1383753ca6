/*
 * Private keys that stay in a hardware token, named by PKCS #11 URIs (RFC 7512). A PIN that the
 * token has refused is not offered again, so that retries do not lock it. Opening a key fails with
 * ERROR_USAGE for a bad URI, ERROR_PASSWORD, ERROR_NOT_FOUND, ERROR_UNSUPPORTED for a key that is
 * neither RSA nor EC, or ERROR_SYSTEM.
 */
#pragma once

#include "smime/crypto/key.h"

bool token_is_uri(const char *text);

/*
 * Logs in and finds the key. `pin` may be NULL; one that is missing or wrong is ERROR_PASSWORD. The
 * result signs and decrypts like any key, and gives ERROR_SYSTEM while the token is unavailable.
 */
PrivateKey *token_open_key(const char *uri, GBytes *pin, GError **error);

/* Of GBytes: the certificates that the URI names, or with `all` every one on its token. */
GPtrArray *token_read_certs(const char *uri, bool all, GError **error);
