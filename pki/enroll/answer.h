/*
 * Checks what a CA has sent, before it is stored: our key, the right address and usages, and a
 * chain that validates. A wrong answer is ERROR_UNTRUSTED. Any other error is the validator's.
 */
#pragma once

#include "pki/enroll/issuer.h"
#include "smime/x509/path.h"

const Cert *answer_find_cert(const GPtrArray *certs, const PrivateKey *key); /* borrowed, or NULL */

/*
 * Finds the certificate for `key`, and validates it with the rest of `certs`. `anchors` names the
 * validator's in an error. `address` may be NULL. The identity's chain is the valid path, without
 * the root. ERROR_SYSTEM if a download may yet make the path valid.
 */
Identity *answer_validate(PathJudge validator, const char *anchors, const Address *address,
                          const PrivateKey *key, const GPtrArray *certs, GError **error);

/* Makes the response "issued" if the identity is what was ordered. Takes it; NULL is a failure. */
bool answer_accept(const IssuerOrder *order, Identity *identity, IssuerResponse *response,
                   GError **error);
