/*
 * Builds and validates certification paths (RFC 4158, RFC 5280 section 6), with revocation by CRLs
 * and OCSP. It does no I/O: anchors, certificates and revocation data come from a PathSource. The
 * work for one query is limited, and exceeding the limit is the fault PATH_WORK_LIMIT. The only
 * errors are those of the source.
 */
#pragma once

#include "smime/x509/ocsp.h"

G_BEGIN_DECLS

/*
 * A trust anchor. It need not be self-signed, and may be the certificate that is being validated.
 */
typedef struct {
    Cert *cert;
    GStrv domains; /* NULL; or it is trusted only for these domains and their subdomains */
} Anchor;

/* Lists of Anchor. anchor_list_add() takes its own reference, and copies the normalised domains. */
GPtrArray *anchor_list_new(void);
void anchor_list_add(GPtrArray *list, const Cert *cert, const char *const *domains);

/*
 * Each function adds what it has to the list that it is given; adding too much does no harm.
 * Having nothing is success. False means that the look-up failed, and path_validate() fails
 * with that error. Any function may be NULL. Names are whole Name elements: see name_key().
 */
typedef struct {
    /* Local look-ups. Return stale CRLs and OCSP responses too: a revocation does not expire. */
    bool (*find_anchors)(void *context, Slice subject, GPtrArray *anchors, GError **error);
    bool (*find_certs)(void *context, Slice subject, GPtrArray *certs, GError **error);
    bool (*find_crls)(void *context, Slice issuer, GPtrArray *crls, GError **error);
    bool (*find_ocsp)(void *context, const Cert *cert, const Cert *issuer, GPtrArray *responses,
                      GError **error);
    bool (*is_blocked)(void *context, const Cert *cert, bool *blocked, GError **error);

    /*
     * Stored CRLs that senders supplied with earlier queries. They count like any other, but do not
     * prevent a fetch, because a sender can replay the last CRL from before a revocation.
     */
    bool (*find_relayed_crls)(void *context, Slice issuer, GPtrArray *crls, GError **error);

    /*
     * Network look-ups. The first two are called only for a path that reaches an anchor and is
     * otherwise valid, only while a status is inconclusive, and one URL at a time, OCSP first. A
     * server that is down or has not answered yet is success with nothing added. What they add is
     * verified before it is used.
     */
    bool (*fetch_ocsp)(void *context, const char *url, const Cert *cert, const Cert *issuer,
                       GPtrArray *responses, GError **error);
    bool (*fetch_crl)(void *context, const char *url, GPtrArray *crls, GError **error);

    /*
     * Fetches a caIssuers URL from the AIA extension, only if no anchor was reached. The
     * certificate is not yet trusted, so the source must guard against SSRF.
     */
    bool (*fetch_issuers)(void *context, const char *url, GPtrArray *certs, GError **error);

    /* Lets the source store what came from the network or with the query, once it is verified. */
    bool (*keep_crl)(void *context, const Crl *crl, const Cert *signer, const char *url_or_null,
                     GError **error);
    bool (*keep_ocsp)(void *context, const OcspResponse *response, const Cert *cert,
                      const Cert *issuer, GError **error);

    void *context;
} PathSource;

typedef struct {
    RevocationMode revocation;
    bool legacy;
} PathOptions;

/*
 * A bad certificate is a result; NULL means that the source failed. The result's `expires` takes
 * account of dates alone: it holds only while the source would give the same answers.
 */
PathResult *path_validate(const PathQuery *query, const PathSource *source,
                          const PathOptions *options, GError **error);

/* Whether the CA's name constraints would allow a certificate with these two names. */
bool path_names_are_allowed(const Cert *ca, Slice subject, const Address *address);

/* A source made of lists, for when there is no store. Fill it in before use. */
typedef struct {
    GPtrArray *anchors; /* of Anchor */
    GPtrArray *certs;   /* of Cert */
    GPtrArray *crls;    /* of Crl */
    PathOptions options;
} PathPool;

PathPool *path_pool_new(PathOptions options);
void path_pool_free(PathPool *pool);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PathPool, path_pool_free)

/* Both borrow the pool. */
PathSource path_pool_source(PathPool *pool);
PathJudge path_pool_judge(PathPool *pool);

G_END_DECLS
