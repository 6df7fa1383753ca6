/* Building and validating certification paths. RFC 5280 section 6, RFC 8550 section 4. */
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

typedef struct {
    const Cert *cert;
    CertPurpose purpose;
    const Address *address; /* whom it is to speak for, for anchors limited to domains; or NULL */
    const GPtrArray *certs; /* of Cert: untrusted material that came with it; or NULL */
    const GPtrArray *crls;  /* of GBytes: likewise */
    Timestamp now;
} PathQuery;

/* Immutable and counted. */
typedef struct {
    PathFault fault;
    char *reason;        /* plain words that name the check and the certificate; NULL if valid */
    GPtrArray *chain;    /* of Cert, from the subject up: the valid path, or the best attempt */
    size_t faulty_index; /* in `chain` */
    PublicKey *key;      /* the subject's, with inherited parameters; NULL if not to be had */
    RevocationStatus revocation;
    char *revocation_note; /* why the status is unknown, or NULL */
    bool temporary;        /* the status or the anchor is missing because a look-up failed */
    char *weakness;        /* the legacy algorithm that was accepted, or NULL */
    Timestamp expires;     /* until when the same inputs give the same answer */
    size_t steps;          /* what the search cost, in signature checks or the like */
} PathResult;

/* For a judge to fill in: valid for ever, with an empty chain. It owns what it is given. */
PathResult *path_result_new(void);
PathResult *path_result_ref(const PathResult *result);
void path_result_unref(PathResult *result);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PathResult, path_result_unref)

const char *path_fault_name(PathFault fault); /* "no-anchor", "expired": for JSON and logs */

/*
 * Whoever decides trust: path_validate() over some anchors, or the store with its caches.
 * A bad certificate is a result. NULL means that the question could not be answered.
 */
typedef struct {
    PathResult *(*judge)(void *context, const PathQuery *query, GError **error);
    void *context;
} PathJudge;

G_END_DECLS
