/*
 * Listing and exporting our own identities. Only the PKCS #12 export reads private keys, and so
 * needs the store's key file. A failure of the store is ERROR_SYSTEM.
 */
#pragma once

#include "admin/records.h"

extern const RecordType identity_records; /* of IdentityRecord */

/* Those that expire by the given time, sorted by owner and expiry. */
json_t *identity_records_list(Store *store, Selection *selection, Timestamp expires_by,
                              GError **error);

/* Of Cert: the certificates and their chains, each once. */
GPtrArray *identity_records_certs(const GPtrArray *records);

GBytes *identity_records_pkcs12(Store *store, const GPtrArray *records, Slice password,
                                GError **error);
