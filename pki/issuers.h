/* The values of the setting `issuer`. An issuer is a row in issuers.c, and an IssuerBackend. */
#pragma once

#include "pki/enroll/options.h"

/* The rows, in the order in which messages list them. NULL past the last. */
const IssuerType *issuer_type_at(size_t index);
