/* Keys that the server made. RFC 7030 section 4.4.2, RFC 8295 section 8. */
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
 * Reads any of the three forms, and files nothing. `result` starts as zeros, and gets the receipt
 * or the error for a key package. An error that is not ours means that the key is refused.
 */
Identity *keygen_read(Store *store, const KeygenPolicy *policy, const HttpResponse *response,
                      PackageResult *result, GError **error);
