/* The backend for issuer = scep, RFC 8894. */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend scep_issuer;
