/*
 * Writes PKCS #12 (RFC 7292), which import_read() reads. Keys and certificates are always
 * encrypted. A password that is empty or not UTF-8 is ERROR_PASSWORD. A key in a token cannot be
 * exported, and is ERROR_USAGE.
 */
#pragma once

#include "smime/x509/identity.h"

#define OID_KEY_BAG          "1.2.840.113549.1.12.10.1.1"
#define OID_SHROUDED_KEY_BAG "1.2.840.113549.1.12.10.1.2"
#define OID_CERT_BAG         "1.2.840.113549.1.12.10.1.3"
#define OID_CRL_BAG          "1.2.840.113549.1.12.10.1.4"
#define OID_SAFE_BAG         "1.2.840.113549.1.12.10.1.6"
#define OID_X509_CERT        "1.2.840.113549.1.9.22.1"

#define PKCS12_VERSION 3

/* The Identities with their chains, under AES-256 and HMAC-SHA-256. `password` is UTF-8. */
GBytes *pkcs12_write(const GPtrArray *identities, Slice password, GError **error);
