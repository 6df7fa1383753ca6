/* The backend for issuer = swisssign: the RA REST API of SwissSign, version 3.5.0. */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend swisssign_issuer;
