/*
 * Writes and signs a PKCS #10 certification request (CSR), RFC 2986. The profile's extensions go
 * into an extensionRequest attribute. A key or digest that cannot sign is ERROR_USAGE, and a
 * failure of a token is ERROR_SYSTEM.
 */
#pragma once

#include "smime/crypto/digest.h"
#include "smime/x509/profile.h"

#define OID_EXTENSION_REQUEST "1.2.840.113549.1.9.14"

typedef struct {
    CertProfile profile;
    Slice attributes;        /* whole Attribute elements beside extensionRequest, in any order */
    const DigestAlg *digest; /* NULL selects one to match the key */
    bool pss;
} CertRequest;

/* The DER of a request that `key` signs. Fails for a key that cannot sign, such as X25519. */
GBytes *request_write(const CertRequest *request, const PrivateKey *key, GError **error);
