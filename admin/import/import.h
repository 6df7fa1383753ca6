/*
 * Importing correspondents' certificates, our own identities and CRLs from a Bundle. Certificates
 * and keys are all checked before any is stored, and a large import commits in batches. It uses no
 * network. Unsuitable input is ERROR_USAGE, ERROR_MALFORMED or ERROR_NO_KEY. An expired or
 * untrusted certificate is imported, with a warning.
 */
#pragma once

#include "admin/reporter.h"
#include "policy/settings/settings.h"
#include "smime/x509/bundle.h"

typedef struct {
    const Settings *settings;
    Store *store;
    Bundle *bundle; /* stored issuers and keys may be added to it */
    char **bound;   /* further owners for the certificates (store/owner.h), and then NULL */
    Reporter reporter;
    GHashTable *origins; /* as in files.h: an unusable key or CRL in it is skipped; may be NULL */
} Import;

bool import_certs(const Import *import, GError **error);
bool import_identities(const Import *import, GError **error);
bool import_crls(const Import *import, GError **error);
