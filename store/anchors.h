/* What the administrator decided about single certificates, and the intermediates seen so far. */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

#define ORIGIN_IMPORTED "imported"

/* The numbers are part of the store's format. */
typedef enum {
    TRUST_ANCHOR = 0, /* vouches for the certificates below it */
    TRUST_PIN = 1,    /* needs no chain, and vouches for nothing else */
    TRUST_BLOCK = 2,  /* no path may hold a certificate with its subject and key */
} TrustKind;

const char *trust_kind_name(TrustKind kind);

typedef struct {
    Cert *cert;
    TrustKind kind;
    GStrv domains; /* normalised; NULL for any */
    char *origin;  /* ORIGIN_IMPORTED, or who else manages it: "ca" or "tamp" */
    Timestamp added;
} AnchorRecord;

/*
 * Replaces the record of the same certificate, with two exceptions: a block stays until it is
 * removed, which is ERROR_USAGE, and another origin quietly yields to the administrator's.
 */
bool anchors_add(Store *store, const Cert *cert, TrustKind kind, const char *const *domains,
                 const char *origin, GError **error);
bool anchors_remove(Store *store, const char *fingerprint, GError **error);

/* Whether the certificate has a record, and that came from `origin`. */
bool anchors_has_origin(Store *store, const char *fingerprint, const char *origin, bool *has,
                        GError **error);

/* Both of AnchorRecord. `subject` is a whole Name. */
GPtrArray *anchors_list(Store *store, GError **error);
GPtrArray *anchors_find(Store *store, Slice subject, GError **error);

/* Untrusted material for building paths. Adding a known one does not wait for other writers. */
bool intermediates_add(Store *store, const Cert *cert, GError **error);
bool intermediates_learn(Store *store, const Cert *cert, GError **error); /* only a few a name */
bool intermediates_find(Store *store, Slice subject, GPtrArray *certs, GError **error);
bool intermediates_list(Store *store, GPtrArray *certs, GError **error);
bool intermediates_remove(Store *store, const char *fingerprint, GError **error);

/* Whether a stored certificate has this Name in it, as its issuer or otherwise. Reads them all. */
bool intermediates_is_named(Store *store, Slice name, bool *named, GError **error);
