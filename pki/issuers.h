/*
 * The values of the setting `issuer`: each is a row in issuers.c that names an IssuerBackend. The
 * table is constant, and reading it cannot fail. pki/enroll/issuer.h says how to add an issuer.
 */
#pragma once

#include "pki/enroll/options.h"

/* The rows, in the order in which messages list them. NULL past the last. */
const IssuerType *issuer_type_at(size_t index);
