/* What directories last said about addresses. */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

typedef struct {
    GPtrArray *certs; /* of Cert: the address's, and CAs'. NULL if nobody was asked */
    char *place;      /* who answered, for people */
    Timestamp asked;
} Finding;

void finding_clear(Finding *finding);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Finding, finding_clear)

/* `question` names the source and the address. Replaces what `finding` holds. */
bool findings_get(Store *store, const char *question, Finding *finding, GError **error);

/* Also forgets the findings that are past their `discard`. */
bool findings_put(Store *store, const char *question, const Finding *finding, Timestamp discard,
                  GError **error);
