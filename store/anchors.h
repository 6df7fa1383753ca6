/*
 * Trust anchors, pins and blocks, and the intermediate certificates seen so far. Each change starts
 * a new generation (generation.h), so that no process goes on with a cached validation result. A
 * failure of the database or a damaged record is ERROR_SYSTEM.
 */
#pragma once

#include "smime/x509/cert.h"
#include "store/store.h"

#define ORIGIN_IMPORTED "imported"

/* The numbers are part of the store's format. */
typedef enum {
    TRUST_ANCHOR = 0, /* a trust anchor for the certificates below it */
    TRUST_PIN = 1,    /* trusted without a chain, but not as an issuer */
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
 * removed, which is ERROR_USAGE, and a record that the administrator imported is silently left as
 * it is by any other origin.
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

/* Of the result of anchors_find(): the record of this kind with the key of `cert`, or NULL. */
const AnchorRecord *anchors_pick(const GPtrArray *records, TrustKind kind, const Cert *cert);

/* Untrusted material for building paths. Adding a known one does not wait for other writers. */
bool intermediates_add(Store *store, const Cert *cert, GError **error);
bool intermediates_learn(Store *store, const Cert *cert, GError **error); /* capped per subject */
bool intermediates_find(Store *store, Slice subject, GPtrArray *certs, GError **error);
bool intermediates_list(Store *store, GPtrArray *certs, GError **error);
bool intermediates_remove(Store *store, const char *fingerprint, GError **error);

/* Whether a stored certificate has this Name in it, as its issuer or otherwise. Reads them all. */
bool intermediates_is_named(Store *store, Slice name, bool *named, GError **error);
