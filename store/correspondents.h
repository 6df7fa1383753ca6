/*
 * Correspondents' certificates, stored by owner (owner.h). Being here makes none of them trusted:
 * each use validates it. Importing one that has no owner is ERROR_USAGE. A failure of the database
 * or a damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

/* For the administrator: under the certificate's addresses, and the owners in `bound` or NULL. */
bool correspondents_import(Store *store, const Cert *cert, const char *const *bound,
                           GError **error);

/* From mail: under one address only. Its preferred one and the newest few are kept. */
bool correspondents_learn(Store *store, const Cert *cert, const Address *address, GError **error);

/* Undoes correspondents_learn(). What was imported stays. */
bool correspondents_remove_learned(Store *transaction, const char *owner, const char *fingerprint,
                                   GError **error);

bool correspondents_remove(Store *store, const char *fingerprint, GError **error);
bool correspondents_have(Store *store, const Cert *cert, bool *have, GError **error);

/* Whether the administrator imported the certificate under this address or its domain. */
bool correspondents_is_bound(Store *store, const Cert *cert, const Address *address, bool *bound,
                             GError **error);

/* One certificate under one owner. */
typedef struct {
    Cert *cert;
    char *owner;
    bool imported;
    Timestamp added;
} Correspondent;

/* Of Correspondent, by owner: one owner's certificates under all their owners, or with NULL all. */
GPtrArray *correspondents_list(Store *store, const char *owner, GError **error);

/* Of Correspondent: those of an address and those of its domain. */
GPtrArray *correspondents_find(Store *store, const Address *address, GError **error);
