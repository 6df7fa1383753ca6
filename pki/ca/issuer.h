/* The built-in CA as an issuer. It answers at once, and fails with ERROR_CONFIG if there is no CA.
 */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend local_issuer;
