/* issuer = acme: RFC 8555 with the mail challenge of RFC 8823. It fails as IssuerBackend says. */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend acme_issuer;
