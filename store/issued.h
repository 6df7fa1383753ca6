/*
 * The record of what the built-in CA has issued and revoked. Nothing is ever removed from it. A
 * failure of the database or a damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/crl.h"
#include "store/store.h"

typedef struct {
    Cert *cert;
    char *owner;
    bool revoked;
    Revocation revocation;
} IssuedRecord;

bool issued_add(Store *store, const Cert *cert, const char *owner, GError **error);

/* Of IssuedRecord, by owner and expiry: those of one owner, or with NULL all. */
GPtrArray *issued_list(Store *store, const char *owner, GError **error);

/* Also retires the identity, invalidates cached validation results, and makes the CRL due. */
bool issued_revoke(Store *store, const Cert *cert, RevocationReason reason, GError **error);

/* `*revoked` is false for a certificate that the built-in CA did not issue. */
bool issued_find_revocation(Store *store, const Cert *cert, bool *revoked, Revocation *revocation,
                            GError **error);

/* One entry of a CRL. */
typedef struct {
    GBytes *serial;
    Revocation revocation;
} RevokedSerial;

/* Of RevokedSerial, by serial number: all that the CA with this id has revoked, expired or not. */
GPtrArray *issued_list_revoked(Store *store, const char *authority, GError **error);
