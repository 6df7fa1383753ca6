/* Our path builder and validator, and what it asks of whoever holds the anchors. */
#pragma once

#include "smime/x509/ocsp.h"

G_BEGIN_DECLS

/* A trusted certificate. It need not be self-signed, and may be the very one in question. */
typedef struct {
    Cert *cert;
    GStrv domains; /* NULL; or it vouches only for addresses in these domains and below them */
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
    /* What is at hand. Stale CRLs and answers are wanted too: a revocation does not lapse. */
    bool (*find_anchors)(void *context, Slice subject, GPtrArray *anchors, GError **error);
    bool (*find_certs)(void *context, Slice subject, GPtrArray *certs, GError **error);
    bool (*find_crls)(void *context, Slice issuer, GPtrArray *crls, GError **error);
    bool (*find_ocsp)(void *context, const Cert *cert, const Cert *issuer, GPtrArray *responses,
                      GError **error);
    bool (*is_blocked)(void *context, const Cert *cert, bool *blocked, GError **error);

    /*
     * CRLs that were kept from earlier queries. They count like any other, but spare no fetch,
     * because a sender can pick the last CRL from before a revocation.
     */
    bool (*find_relayed_crls)(void *context, Slice issuer, GPtrArray *crls, GError **error);

    /*
     * The network. These are called only for a path that reaches an anchor and is otherwise
     * valid, only while a status is unsettled, and one URL at a time, OCSP first. A server that
     * is dead or has not answered yet is "nothing". What they add is checked before it counts.
     */
    bool (*fetch_ocsp)(void *context, const char *url, const Cert *cert, const Cert *issuer,
                       GPtrArray *responses, GError **error);
    bool (*fetch_crl)(void *context, const char *url, GPtrArray *crls, GError **error);

    /* A caIssuers URL, chosen by whoever made the certificate; only if no anchor was reached. */
    bool (*fetch_issuers)(void *context, const char *url, GPtrArray *certs, GError **error);

    /* Offers what came from the network or with the query, once it has proved authentic. */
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
