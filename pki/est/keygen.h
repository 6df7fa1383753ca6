/*
 * Reads a private key that the server generated, as PKCS #8, PKCS #12 or a key package. RFC 7030
 * section 4.4.2, RFC 8295 section 8. The key must come with a certificate that is valid under
 * /cacerts. After ERROR_SYSTEM or ERROR_CONFIG try again later; any other error means that the key
 * is refused.
 */
#pragma once

#include "pki/est/cacerts.h"
#include "pki/packages/package.h"

#define KEYGEN_PATH "/serverkeygen"

typedef struct {
    const EstOptions *options;
    PathPool *authority;
    const char *unsigned_refusal; /* why PKCS #8 and PKCS #12 will not do; NULL if they will */
    bool must_be_encrypted;       /* our request named a key to encrypt it to */
    bool dry_run;
} KeygenPolicy;

/*
 * Does not store the identity. `result` starts as zeros, and gets the receipt or the error for a
 * key package.
 */
Identity *keygen_read(Store *store, const KeygenPolicy *policy, const HttpResponse *response,
                      PackageResult *result, GError **error);
