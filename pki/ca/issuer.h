/*
 * The built-in CA as an issuer. It is synchronous and uses no network. No certificate outlasts the
 * CA's chain or breaks its name constraints. It fails with ERROR_CONFIG if there is no CA, the CA
 * has expired, or its name constraints exclude the owner.
 */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend local_issuer;
