/* What the parts of the path validator share. Nothing outside this folder includes it. */
#pragma once

#include "smime/x509/cert_fields.h"
#include "smime/x509/validate.h"

#define PATH_LEN_MAX   12 /* certificates, with the anchor */
#define URLS_TRIED_MAX 4  /* of one kind, for one certificate */

/*
 * One call of path_validate(). A failure of the source, or the end of the budget, halts it: all
 * look-ups then find nothing, and path_validate() discards whatever was concluded from that.
 */
typedef struct {
    const PathQuery *query;
    const PathSource *source;
    const PathOptions *options;
    GError *error;
    int64_t budget;
    Timestamp expires;

    GHashTable *anchors; /* these three hold the source's answers, by canonical name */
    GHashTable *certs;
    GHashTable *crls;
    GPtrArray *fetched_certs;
    GPtrArray *loose_crls; /* of FoundCrl: from the query or the network; NULL until needed */
    GHashTable *asked_urls;

    GPtrArray *pending_signers; /* of Cert: CRL signers whose own status is being checked */
    GHashTable *signers;        /* the verdicts on the others */
} Validation;

bool validation_is_halted(const Validation *run);
bool validation_spend(Validation *run, size_t steps);

/* The verdict may change at `time`. */
void validation_note_time(Validation *run, Timestamp time);

/* material.c. Lists are lent for the whole run, and hold only what has the name asked for. */
typedef enum {
    FROM_SOURCE,
    FROM_SENDER,
    FROM_NETWORK,
} Origin;

typedef struct {
    Crl *crl;
    Origin origin;
    char *url;    /* if from the network */
    Cert *signer; /* set once it has proved authentic, and so worth keeping */
} FoundCrl;

void candidates_init(Validation *run);
void candidates_clear(Validation *run);
const GPtrArray *candidates_anchors(Validation *run, Slice subject, const char *canonical);
bool candidates_is_blocked(Validation *run, const Cert *cert);

/* These two lists are the caller's, but their members are lent. */
GPtrArray *candidates_certs(Validation *run, Slice subject, const char *canonical);
GPtrArray *candidates_crls(Validation *run, const Cert *cert); /* of FoundCrl that may cover it */

/* The first is true if something new arrived; the second if the URL has given a CRL in this run. */
bool candidates_fetch_issuers(Validation *run, const Cert *cert);
bool candidates_fetch_crl(Validation *run, const char *url);
void candidates_offer_crls(Validation *run);

/* search.c. The best path for `cert`; one for a CRL signer must end at `required_anchor`. */
PathResult *search_path(Validation *run, const Cert *cert, const Cert *required_anchor);

/* A chain under examination. Its links are numbered as in result->chain: the subject is 0. */
typedef struct {
    Validation *run;
    PathResult *result;
    size_t top; /* the anchor's index */
    const Cert *certs[PATH_LEN_MAX];
    PublicKey *keys[PATH_LEN_MAX]; /* with inherited parameters; NULL if unusable */
} Path;

/* check.c. Each check records its fault with path_refuse(), which is always false. */
void path_init(Path *path, Validation *run, const GPtrArray *chain);
void path_clear(Path *path);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Path, path_clear)

/* The reason is "the certificate of NAME", a space, and what `format` gives. */
bool path_refuse(Path *path, size_t index, PathFault fault, const char *format, ...)
    G_GNUC_PRINTF(4, 5);
bool path_refuse_signature(Path *path, size_t index, const Cert *issuer, const GError *cause);
void path_note_weakness(Path *path, const char *weakness);

bool path_check_links(Path *path);
bool path_check_purpose(Path *path, CertPurpose purpose);
bool path_check_strength(Path *path);
bool path_check_names(Path *path);
bool path_check_domains(Path *path, const Anchor *anchor);
bool path_check_policies(Path *path);
bool path_check_revocation(Path *path);
