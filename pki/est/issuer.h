/* An EST server as an issuer, RFC 7030. A pending request survives a restart. */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend est_issuer;
