/* The steps that certs.c, identities.c and crls.c share. They fail as import.h says. */
#pragma once

#include "admin/import/import.h"
#include "admin/json.h"

#define IMPORT_REPORTED_MAX 20 /* a larger import is only counted from there on */

/* A validator that waits for no network. */
Trust *import_trust_new(const Import *import, GError **error);

/* The file of a key or CRL that may be skipped, or NULL if the import depends on it. */
const char *import_origin(const Import *import, const void *object);

/* Whether the certificate is a person's or a gateway's, and not a CA's. */
bool import_is_end_entity(const Import *import, const Cert *cert);

bool import_has_owner(const Import *import, const Cert *cert);
bool import_fail_ownerless(const Cert *cert, GError **error); /* always false */

/* Stores the bundle's CA certificates as intermediates. */
bool import_add_intermediates(const Import *import, Store *transaction, GError **error);

/* Reports what was imported, and warns of its dates, its strength, its usage and its trust. */
bool import_report(const Import *import, Trust *trust, const Cert *cert, CertPurpose wanted,
                   GError **error);
