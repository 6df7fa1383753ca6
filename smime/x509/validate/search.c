/* Path building: depth first from the subject up, with backtracking. RFC 4158. */
#include "smime/x509/validate/internal.h"

/* The path with the highest rank is reported. Paths that reach no anchor rank below these. */
enum {
    RANK_REFUSED = 2 * PATH_LEN_MAX + 2,
    RANK_STATUS_UNKNOWN,
    RANK_REVOKED,
    RANK_VALID,
};

typedef struct {
    PathValidation *validation;
    const Cert *required_anchor;
    GPtrArray *chain;   /* of Cert, borrowed: the path so far */
    GPtrArray *revoked; /* of Cert: every path through one of these is invalid */
    PathResult *best;
    size_t best_rank;
} PathSearch;

/* A longer dead end ranks higher. The caller adds 1 if it knows the cause. */
static size_t dead_end_rank(const PathSearch *search)
{
    return 2 * (size_t)search->chain->len;
}

static void record(PathSearch *search, CertPath *path, size_t rank)
{
    if (search->best != NULL && rank <= search->best_rank)
        return;
    path_result_unref(search->best);
    search->best = g_steal_pointer(&path->result);
    search->best_rank = rank;
}

static bool should_continue(const PathSearch *search)
{
    for (size_t i = 0; i < search->revoked->len; i++)
        if (cert_list_has(search->chain, search->revoked->pdata[i]))
            return false;
    return search->best_rank < RANK_VALID && !validation_is_halted(search->validation);
}

static const Cert *last_cert(const PathSearch *search)
{
    return search->chain->pdata[search->chain->len - 1];
}

static bool check_all(PathSearch *search, CertPath *path, const Anchor *anchor)
{
    bool for_mail = search->required_anchor == NULL;

    return path_check_links(path)
        && (!for_mail
            || (path_check_purpose(path, search->validation->query->purpose)
                && path_check_domains(path, anchor)))
        && path_check_names(path) && path_check_policies(path) && path_check_strength(path)
        && path_check_revocation(path);
}

/* The chain ends in `anchor`. */
static void validate_chain(PathSearch *search, const Anchor *anchor)
{
    g_auto(CertPath) path = {0};

    path_init(&path, search->validation, search->chain);
    if (check_all(search, &path, anchor)) {
        record(search, &path, RANK_VALID);
    } else if (path.result->fault == PATH_REVOKED) {
        cert_list_add(search->revoked, path.certs[path.result->faulty_index]);
        record(search, &path, RANK_REVOKED);
    } else {
        record(search, &path,
               path.result->fault == PATH_REVOCATION_UNKNOWN ? RANK_STATUS_UNKNOWN : RANK_REFUSED);
    }
}

static void record_dead_end(PathSearch *search)
{
    const Cert *cert = last_cert(search);
    g_auto(CertPath) path = {0};

    path_init(&path, search->validation, search->chain);
    if (search->chain->len == PATH_LEN_MAX)
        path_refuse(&path, path.top, PATH_TOO_LONG, "ends a chain of %d that reaches no anchor",
                    PATH_LEN_MAX);
    else if (cert_is_issued_by(cert, cert))
        path_refuse(&path, path.top, PATH_NO_ANCHOR, "is self-signed and not trusted");
    else
        path_refuse(&path, path.top, PATH_NO_ANCHOR, "was issued by %s, which is not trusted",
                    cert->issuer_label);
    record(search, &path, dead_end_rank(search));
}

/* Key identifiers are hints: they decide only whether a mismatch is worth reporting. */
static bool verify_issuer(PathSearch *search, const Cert *issuer)
{
    const Cert *cert = last_cert(search);
    g_autoptr(GError) cause = NULL;

    if (!validation_count_steps(search->validation, 1))
        return false;
    if (error_is(issuer->key_error, ERROR_NO_KEY)) /* inherited DSA parameters: checked later */
        return true;
    if (cert_public_key(issuer, &cause) != NULL
        && signed_object_verify(&cert->object, issuer->key, NULL, &cause))
        return true;
    if (key_ids_agree(cert->authority_key_id, issuer->key_id) && !cert_is_issued_by(cert, cert)) {
        g_auto(CertPath) path = {0};

        path_init(&path, search->validation, search->chain);
        path_refuse_signature(&path, path.top, issuer, cause);
        record(search, &path, dead_end_rank(search) + 1);
    }
    return false;
}

/* A name and key that come twice are a loop, even in different certificates. */
static bool is_same_subject(const Cert *a, const Cert *b)
{
    return strcmp(a->subject_canonical, b->subject_canonical) == 0 && slice_equal(a->spki, b->spki);
}

static bool is_loop(const PathSearch *search, const Cert *issuer)
{
    for (size_t i = 0; i < search->chain->len; i++)
        if (is_same_subject(search->chain->pdata[i], issuer))
            return true;
    return false;
}

static bool is_allowed(const PathSearch *search, const Anchor *anchor)
{
    return search->required_anchor == NULL
        || is_same_subject(anchor->cert, search->required_anchor);
}

static void try_anchors(PathSearch *search)
{
    const Cert *cert = last_cert(search);
    const GPtrArray *anchors =
        candidates_anchors(search->validation, cert->issuer, cert->issuer_canonical);

    for (size_t i = 0; i < anchors->len && should_continue(search); i++) {
        const Anchor *anchor = anchors->pdata[i];

        if (!is_allowed(search, anchor) || cert_list_has(search->chain, anchor->cert)
            || !verify_issuer(search, anchor->cert))
            continue;
        g_ptr_array_add(search->chain, anchor->cert);
        validate_chain(search, anchor);
        g_ptr_array_remove_index(search->chain, search->chain->len - 1);
    }
}

static int issuer_priority(const PathSearch *search, const Cert *issuer)
{
    return 2 * key_ids_agree(last_cert(search)->authority_key_id, issuer->key_id)
        + cert_is_current(issuer, search->validation->query->now);
}

static int compare_priority(const void *a, const void *b, void *search)
{
    return issuer_priority(search, *(const Cert *const *)b)
        - issuer_priority(search, *(const Cert *const *)a);
}

static void extend(PathSearch *search)
{
    const Cert *cert = last_cert(search);

    if (search->chain->len < PATH_LEN_MAX)
        try_anchors(search);
    if (search->chain->len < PATH_LEN_MAX && should_continue(search)) {
        g_autoptr(GPtrArray) issuers =
            candidates_certs(search->validation, cert->issuer, cert->issuer_canonical);

        g_ptr_array_sort_with_data(issuers, compare_priority, search);
        for (size_t i = 0; i < issuers->len && should_continue(search); i++) {
            if (is_loop(search, issuers->pdata[i]) || !verify_issuer(search, issuers->pdata[i]))
                continue;
            g_ptr_array_add(search->chain, issuers->pdata[i]);
            extend(search);
            g_ptr_array_remove_index(search->chain, search->chain->len - 1);
        }
    }
    if (search->best == NULL || search->best_rank < dead_end_rank(search))
        record_dead_end(search);
}

static void try_subject_as_anchor(PathSearch *search)
{
    const Cert *cert = last_cert(search);
    const GPtrArray *anchors =
        candidates_anchors(search->validation, cert->subject, cert->subject_canonical);

    for (size_t i = 0; i < anchors->len && should_continue(search); i++) {
        const Anchor *anchor = anchors->pdata[i];

        if (is_allowed(search, anchor) && cert_equal(anchor->cert, cert))
            validate_chain(search, anchor);
    }
}

static bool fetch_missing_issuer(PathSearch *search)
{
    const PathResult *best = search->best;

    return best->fault == PATH_NO_ANCHOR && search->required_anchor == NULL
        && candidates_fetch_issuers(search->validation, best->chain->pdata[best->faulty_index]);
}

PathResult *search_path(PathValidation *validation, const Cert *cert, const Cert *required_anchor)
{
    g_autoptr(GPtrArray) chain = g_ptr_array_new();
    g_autoptr(GPtrArray) revoked = cert_list_new();
    PathSearch search = {validation, required_anchor, chain, revoked, NULL, 0};

    g_ptr_array_add(chain, (Cert *)cert);
    try_subject_as_anchor(&search);
    if (search.best_rank == RANK_VALID)
        return search.best;
    do
        extend(&search);
    while (fetch_missing_issuer(&search));
    return search.best;
}
