/*
 * Retiring and revoking identities. A retired identity decrypts, but never signs, and an owner who
 * is left without one gets no other until the administrator asks for it. Both functions can be
 * repeated. A selection that matches nothing is ERROR_NOT_FOUND, and a failure of the store is
 * ERROR_SYSTEM. What is left undone for single identities is reported and counted.
 */
#pragma once

#include "admin/records.h"
#include "policy/common/gateway.h"

/* It starts as zeros. */
typedef struct {
    size_t refused;  /* selected only by an alias, or the issuer cannot or will not revoke */
    size_t deferred; /* a temporary failure of the issuer */
} RetireFailures;

bool identity_retire(const Gateway *gateway, Selection *selection, RetireFailures *failures,
                     Reporter reporter, GError **error);

/* Retires first, so that the keys stop signing whatever the issuer says. */
bool identity_revoke(const Gateway *gateway, Selection *selection, RevocationReason reason,
                     RetireFailures *failures, Reporter reporter, GError **error);
