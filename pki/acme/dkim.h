/*
 * Verifies DKIM signatures, RFC 6376, with rsa-sha256 or ed25519-sha256. One that leaves a part of
 * the body out (l=) never counts. DNS is asked only about the given domain, for a few keys at most.
 * A message without a good signature is ERROR_UNTRUSTED. A failure of DNS is ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/entity.h"

typedef struct {
    const char *domain;        /* what d= must be; normalised */
    const char *const *fields; /* what h= must include, and then NULL */
    char *const *resolvers;    /* as dkim_key.h has them */
} DkimDemand;

bool dkim_verify(const Entity *message, const DkimDemand *demand, GError **error);
