/*
 * The query and the result of certification path validation (RFC 5280 section 6, RFC 8550
 * section 4), and the interface of a path validator. A bad certificate is never an error: it is a
 * result with a fault and a reason. An error means that validation could not be done, as when the
 * store fails.
 */
#pragma once

#include "smime/x509/cert.h"

G_BEGIN_DECLS

typedef enum {
    REVOCATION_OFF,
    REVOCATION_SOFT, /* an unknown status passes, and the result says so */
    REVOCATION_HARD,
} RevocationMode;

typedef enum {
    STATUS_UNCHECKED,
    STATUS_GOOD,
    STATUS_UNKNOWN,
    STATUS_REVOKED,
} RevocationStatus;

typedef enum {
    PATH_VALID,
    PATH_NO_ANCHOR,
    PATH_BAD_SIGNATURE,
    PATH_NOT_YET_VALID,
    PATH_EXPIRED,
    PATH_NOT_CA,
    PATH_TOO_LONG,
    PATH_WRONG_PURPOSE,
    PATH_NAME_CONSTRAINT,
    PATH_POLICY,
    PATH_CRITICAL_EXTENSION,
    PATH_WEAK,
    PATH_UNSUPPORTED,
    PATH_REVOKED,
    PATH_REVOCATION_UNKNOWN,
    PATH_BLOCKED,
    PATH_WORK_LIMIT,
} PathFault;

/* Whether a path may use weak algorithms, for a validator that lets each query choose. */
typedef enum {
    LEGACY_DEFAULT,
    LEGACY_REFUSED,
    LEGACY_ALLOWED,
} LegacyChoice;

typedef struct {
    const Cert *cert;
    CertPurpose purpose;
    const Address *address; /* checked against anchors that are limited to domains; or NULL */
    const GPtrArray *certs; /* of Cert: untrusted material that came with it; or NULL */
    const GPtrArray *crls;  /* of GBytes: untrusted CRLs that came with it; or NULL */
    Timestamp now;
    LegacyChoice legacy;
} PathQuery;

/* Immutable and reference-counted. */
typedef struct {
    PathFault fault;
    char *reason;        /* plain words that name the check and the certificate; NULL if valid */
    GPtrArray *chain;    /* of Cert, from the subject up: the valid path, or the best attempt */
    size_t faulty_index; /* in `chain`; of a valid path, the one whose status is unknown */
    PublicKey *key;      /* the subject's, with inherited parameters; NULL if unusable */
    RevocationStatus revocation;
    char *revocation_note; /* why the status is unknown, or NULL */
    bool temporary;        /* the status or the anchor is missing because a look-up failed */
    char *weakness;        /* the legacy algorithm that was accepted, or NULL */
    Timestamp expires;     /* until when the same inputs give the same answer */
    size_t steps;          /* what the search cost, in signature checks or the like */
} PathResult;

/*
 * For a path validator to fill in. It starts as valid for ever, with an empty chain, and owns
 * whatever is stored in it.
 */
PathResult *path_result_new(void);
PathResult *path_result_ref(const PathResult *result);
void path_result_unref(PathResult *result);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PathResult, path_result_unref)

const char *path_fault_name(PathFault fault); /* "no-anchor", "expired": for JSON and logs */

/*
 * A path validator: path_validate() over some anchors, or the store with its caches. A bad
 * certificate is a result. NULL means that validation could not be done.
 */
typedef struct {
    PathResult *(*judge)(void *context, const PathQuery *query, GError **error);
    void *context;
} PathJudge;

G_END_DECLS
