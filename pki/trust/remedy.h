/*
 * Completes the reason of a path validation with what the validator cannot know: why a root or a
 * fetch was missing, and the setting or command that would change the result. A certificate that is
 * itself at fault gets no remedy. A remedy is short and has no "=" or ";", since it goes into
 * Authentication-Results and SMTP replies. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "pki/trust/trust_private.h"

typedef struct {
    Trust *trust;
    const PathQuery *query;
    const RootList *roots; /* NULL under given anchors, where `trust` and `fetch` do not apply */
    const char *status_failure; /* why a fetch of a CRL or an OCSP response failed, or NULL */
    const char *issuer_failure; /* the same for an issuer */
    bool fetch_pending;         /* a fetch outlasted fetch_wait */
} RemedyContext;

/* Appends to the result's `reason` and `revocation_note`. */
bool remedy_append(const RemedyContext *context, PathResult *result, GError **error);
