/*
 * Reads the private keys of an asymmetric key package, RFC 5958 section 2. Reading gives all the
 * keys or none. It fails with ERROR_MALFORMED, ERROR_LIMIT, or the error of private_key_parse().
 */
#pragma once

#include "smime/content/outline.h"
#include "smime/crypto/key.h"

#define OID_ASYMMETRIC_KEY_PACKAGE "2.16.840.1.101.2.1.2.78.5"

/* Of PrivateKey; never empty. `structure` is the content that cms_open() leaves. */
GPtrArray *asymmetric_package_read(GBytes *structure, GError **error);

/* Shows keys of unknown kinds too, and nothing that is secret. */
bool asymmetric_package_outline(GBytes *structure, Outline *group, GError **error);
