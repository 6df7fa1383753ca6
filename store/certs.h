/*
 * Converts between Cert and the DER in a column, for the files of this folder. Parsed certificates
 * are cached by fingerprint. One that does not parse, or does not match its fingerprint, is damage
 * to the store: ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/cert.h"
#include "store/sql.h"

/* Parses a stored certificate, or finds it already parsed. */
Cert *certs_decode(Store *store, SqlValue fingerprint, SqlValue der, GError **error);

/* A list of Cert as their encodings, one after another. */
GBytes *certs_join(const GPtrArray *certs);
GPtrArray *certs_split(Slice joined, GError **error);
