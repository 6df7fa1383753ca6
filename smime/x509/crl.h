/*
 * A certificate revocation list, RFC 5280 section 5. It is immutable, reference-counted and
 * thread-safe. Cache the parsed object: it holds an index of its entries, and remembers the key
 * that verified it. Parsing fails with ERROR_MALFORMED, ERROR_LIMIT, or ERROR_UNSUPPORTED for an
 * unknown version.
 */
#pragma once

#include "smime/x509/cert.h"

G_BEGIN_DECLS

typedef struct Crl Crl;

/* Shares `der`. Parsing says nothing about the signature. */
Crl *crl_parse(GBytes *der, GError **error);
Crl *crl_ref(const Crl *crl);
void crl_unref(Crl *crl);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Crl, crl_unref)

GBytes *crl_bytes(const Crl *crl);
Slice crl_issuer(const Crl *crl); /* the whole Name */
const char *crl_issuer_label(const Crl *crl);
Timestamp crl_this_update(const Crl *crl);
Timestamp crl_next_update(const Crl *crl); /* TIMESTAMP_NEVER if absent */
Slice crl_number(const Crl *crl);          /* big-endian without leading zeros; empty if absent */
bool crl_is_delta(const Crl *crl);
const char *crl_unknown_critical(const Crl *crl); /* such an extension's OID, or NULL */
size_t crl_entry_count(const Crl *crl);

/*
 * Hex digits shared by the CRLs that succeed one another: the same issuer, key identifier and
 * scope, and both complete or both deltas. Of two authentic ones, only the newer need be kept.
 */
const char *crl_series(const Crl *crl);
bool crl_is_newer(const Crl *a, const Crl *b);

/* Checks only the name and the signature, which does not establish trust. */
bool crl_is_issued_by(const Crl *crl, const Cert *issuer);

/* CRLReason, section 5.3.1. */
typedef enum {
    REASON_UNSPECIFIED = 0,
    REASON_KEY_COMPROMISE = 1,
    REASON_CA_COMPROMISE = 2,
    REASON_AFFILIATION_CHANGED = 3,
    REASON_SUPERSEDED = 4,
    REASON_CESSATION_OF_OPERATION = 5,
    REASON_CERTIFICATE_HOLD = 6,
    REASON_REMOVE_FROM_CRL = 8,
    REASON_PRIVILEGE_WITHDRAWN = 9,
    REASON_AA_COMPROMISE = 10,
} RevocationReason;

typedef struct {
    Timestamp time;
    RevocationReason reason;
} Revocation;

const char *revocation_reason_text(RevocationReason reason); /* "key compromise" */
bool revocation_read_reason(BerReader *in, RevocationReason *reason, GError **error);

/* Looks up the certificate's issuer and serial number in a hash table. Ignores the CRL's scope. */
bool crl_find(const Crl *crl, const Cert *cert, Revocation *revocation);

/* Lists of Crl. crl_list_add() takes its own reference. */
GPtrArray *crl_list_new(void);
void crl_list_add(GPtrArray *list, const Crl *crl);

G_END_DECLS
