/* The backend for issuer = command: a program of the site's own talks to the CA. */
#pragma once

#include "pki/enroll/issuer.h"

extern const IssuerBackend command_issuer;
