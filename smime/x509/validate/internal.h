/*
 * The state and the checks that the files of the path validator share, for use within this folder
 * only. No function here returns an error. A failed check records a fault in the path's result, and
 * a failure of the source is held in PathValidation until path_validate() returns it.
 */
#pragma once

#include "smime/x509/cert_fields.h"
#include "smime/x509/validate.h"

#define PATH_LEN_MAX   12 /* certificates, with the anchor */
#define URLS_TRIED_MAX 4  /* of one kind, for one certificate */

/*
 * The state of one call of path_validate(). A failure of the source, or reaching the work limit,
 * halts it: all look-ups then find nothing, and path_validate() discards whatever was concluded
 * from that.
 */
typedef struct {
    const PathQuery *query;
    const PathSource *source;
    const PathOptions *options;
    GError *error;
    int64_t steps_left;
    Timestamp expires;

    GHashTable *anchors; /* these three hold the source's answers, by canonical name */
    GHashTable *certs;
    GHashTable *crls;
    GPtrArray *fetched_certs;
    GPtrArray *unstored_crls; /* of CandidateCrl, from the query or network; NULL until needed */
    GHashTable *fetched_urls;

    GPtrArray *pending_signers; /* of Cert: CRL signers whose own status is being checked */
    GHashTable *signers;        /* the cached verdicts on other CRL signers */
} PathValidation;

bool validation_is_halted(const PathValidation *validation);
bool validation_count_steps(PathValidation *validation, size_t steps);

/* Records that the verdict may change at `time`, which limits how long it can be cached. */
void validation_note_time(PathValidation *validation, Timestamp time);

/* candidates.c. Results are borrowed until the validation ends, and match the name asked for. */
typedef enum {
    FROM_SOURCE,
    FROM_SENDER,
    FROM_NETWORK,
} RevocationOrigin;

typedef struct {
    Crl *crl;
    RevocationOrigin origin;
    char *url;    /* if from the network */
    Cert *signer; /* set once the CRL is verified, so that it may be stored */
} CandidateCrl;

void candidates_init(PathValidation *validation);
void candidates_clear(PathValidation *validation);
const GPtrArray *candidates_anchors(PathValidation *validation, Slice subject,
                                    const char *canonical);
bool candidates_is_blocked(PathValidation *validation, const Cert *cert);

/* The caller frees these two lists, but their members are borrowed. */
GPtrArray *candidates_certs(PathValidation *validation, Slice subject, const char *canonical);
GPtrArray *candidates_crls(PathValidation *validation,
                           const Cert *cert); /* of CandidateCrl that may cover it */

/*
 * The first is true if a new certificate arrived, and the second if the URL has given a CRL during
 * this validation.
 */
bool candidates_fetch_issuers(PathValidation *validation, const Cert *cert);
bool candidates_fetch_crl(PathValidation *validation, const char *url);
void candidates_store_crls(PathValidation *validation);

/* search.c. The best path for `cert`; one for a CRL signer must end at `required_anchor`. */
PathResult *search_path(PathValidation *validation, const Cert *cert, const Cert *required_anchor);

/* A path that is being validated. It is indexed as result->chain is: the subject is 0. */
typedef struct {
    PathValidation *validation;
    PathResult *result;
    size_t top; /* the anchor's index */
    const Cert *certs[PATH_LEN_MAX];
    PublicKey *keys[PATH_LEN_MAX]; /* with inherited parameters; NULL if unusable */
} CertPath;

/* check.c. Each check records its fault with path_refuse(), which is always false. */
void path_init(CertPath *path, PathValidation *validation, const GPtrArray *chain);
void path_clear(CertPath *path);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CertPath, path_clear)

/* The reason is "the certificate of NAME", a space, and what `format` gives. */
bool path_refuse(CertPath *path, size_t index, PathFault fault, const char *format, ...)
    G_GNUC_PRINTF(4, 5);
bool path_refuse_signature(CertPath *path, size_t index, const Cert *issuer, const GError *cause);
void path_note_weakness(CertPath *path, const char *weakness);

bool path_check_links(CertPath *path);
bool path_check_purpose(CertPath *path, CertPurpose purpose);
bool path_check_strength(CertPath *path);
bool path_check_names(CertPath *path);
bool path_check_domains(CertPath *path, const Anchor *anchor);
bool path_check_policies(CertPath *path);
bool path_check_revocation(CertPath *path);
