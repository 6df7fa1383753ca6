/* The path validator for mail: a cache before path_source.c, and learning from valid paths. */
#include "net/drain.h"
#include "pki/trust/trust_private.h"
#include "smime/crypto/digest.h"
#include "smime/x509/name.h"
#include "store/anchors.h"
#include "store/generation.h"
#include "store/issued.h"

#define PATHS_CACHED    16384
#define LEARNED_CACHED  1024
#define LEARNED_SECONDS 3600

static const TaskLimits revalidation_limits = {
    .running = 32, .running_per_server = 2, .pending = 1024, .pending_per_server = 128};

/* Reference-counted. */
typedef struct {
    PathResult *result;
    int64_t generation;
    Timestamp since;
} CachedPathResult;

static void cached_path_clear(void *pointer)
{
    path_result_unref(((CachedPathResult *)pointer)->result);
}

static void cached_path_unref(void *cached)
{
    g_atomic_rc_box_release_full(cached, cached_path_clear);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(CachedPathResult, cached_path_unref)

Trust *trust_new(Store *store, const TrustOptions *options, GError **error)
{
    if (options->fetch && options->fetching.timeout < 1)
        return fail_null(error, ERROR_CONFIG,
                         "fetch_timeout must be a second or more; fetch = no stops fetching");

    Trust *trust = g_new0(Trust, 1);

    trust->store = store_ref(store);
    trust->options = *options;
    trust->options.system_module = g_strdup(options->system_module);
    trust->options.roots_file = g_strdup(options->roots_file);
    trust->options.fetching.proxy = NULL;
    trust->roots = root_cache_new(store, &trust->options);
    trust->fetcher = options->fetch ? fetcher_new(store, &options->fetching) : NULL;
    trust->revalidations = options->fetch ? tasks_new(&revalidation_limits) : NULL;
    trust->path_cache = cache_new(PATHS_CACHED, cached_path_unref);
    trust->learned = cache_new(LEARNED_CACHED, (GDestroyNotify)cert_unref);
    return trust;
}

/* In this order, since a revalidation starts fetches. */
static bool is_busy(void *pointer)
{
    const Trust *trust = pointer;

    return trust->fetcher != NULL
        && (tasks_are_pending(trust->revalidations) || fetcher_is_busy(trust->fetcher));
}

static void destroy(void *pointer)
{
    Trust *trust = pointer;

    if (trust->fetcher != NULL)
        fetcher_cancel(trust->fetcher);
    tasks_free(trust->revalidations);
    fetcher_free(trust->fetcher);
    cache_free(trust->path_cache);
    cache_free(trust->learned);
    root_cache_free(trust->roots);
    g_free(trust->options.roots_file);
    g_free(trust->options.system_module);
    store_unref(trust->store);
    g_free(trust);
}

void trust_free(Trust *trust)
{
    if (trust != NULL)
        drain_and_free((DrainRequest){trust, is_busy, destroy,
                                      DRAIN_TIMEOUTS * trust->options.fetching.timeout});
}

GPtrArray *trust_certs_named(Trust *trust, Slice subject, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(GPtrArray) records = anchors_find(trust->store, subject, error);
    g_autoptr(RootList) list = records != NULL ? root_cache_get(trust->roots, error) : NULL;
    g_autofree char *key = name_key(subject);

    if (list == NULL || !intermediates_find(trust->store, subject, certs, error))
        return NULL;
    for (size_t i = 0; i < records->len; i++)
        cert_list_add(certs, ((const AnchorRecord *)records->pdata[i])->cert);
    for (size_t i = 0; i < list->roots->len; i++) {
        const SystemRoot *root = list->roots->pdata[i];

        if (strcmp(root->subject, key) == 0)
            cert_list_add(certs, root->cert);
    }
    return g_steal_pointer(&certs);
}

/* Everything in the query but the time. Anchors tell addresses apart by their domains alone. */
static char *query_key(const PathQuery *query)
{
    g_autoptr(Digest) digest = digest_new(&digest_sha256);
    size_t certs = query->certs != NULL ? query->certs->len : 0;
    size_t crls = query->crls != NULL ? query->crls->len : 0;
    const size_t counts[] = {query->purpose, query->legacy, certs, crls};

    digest_update(digest, SLICE(counts, sizeof(counts)));
    digest_update(digest, slice_of_string(cert_fingerprint(query->cert)));
    for (size_t i = 0; i < certs; i++)
        digest_update(digest, slice_of_string(cert_fingerprint(query->certs->pdata[i])));
    for (size_t i = 0; i < crls; i++) {
        Slice der = slice_of_bytes(query->crls->pdata[i]);

        digest_update(digest, SLICE(&der.len, sizeof(der.len)));
        digest_update(digest, der);
    }
    if (query->address != NULL)
        digest_update(digest, slice_of_string(address_domain(query->address)));

    DigestValue value = digest_finish(digest);

    return g_base64_encode(value.bytes, value.len);
}

/* Against cache flooding: anyone can make certificates that fail in other ways. */
static bool is_cacheable(const PathResult *result)
{
    return !result->temporary && (result->fault == PATH_VALID || result->fault == PATH_REVOKED);
}

/* What our own CA revoked is refused without a CRL: also if pinned, or with `revocation = off`. */
static PathResult *validate(Trust *trust, const PathQuery *query, GError **error)
{
    g_autoptr(PathResult) result = trust_validate_under(trust, query, NULL, error);
    Revocation revocation;
    bool revoked;

    if (result == NULL
        || !issued_find_revocation(trust->store, query->cert, &revoked, &revocation, error))
        return NULL;
    if (revoked && (result->fault == PATH_VALID || result->fault == PATH_REVOCATION_UNKNOWN)) {
        if (query->now < revocation.time) {
            result->expires = MIN(result->expires, revocation.time);
            return g_steal_pointer(&result);
        }
        g_free(result->reason);
        result->reason = g_strdup_printf(
            "the certificate of %s was revoked on %s (%s)", cert_subject_label(query->cert),
            timestamp_date(revocation.time).text, revocation_reason_text(revocation.reason));
        result->fault = PATH_REVOKED;
        result->faulty_index = 0;
        result->revocation = STATUS_REVOKED;
        result->temporary = false;
    }
    return g_steal_pointer(&result);
}

/* The generation is read first: a change during the validation then invalidates its result too. */
static PathResult *validate_cached(void *context, const PathQuery *query, GError **error)
{
    Trust *trust = context;
    g_autofree char *key = query_key(query);
    CachedPathResult fresh = {.since = query->now};

    if (!generation_read(trust->store, &fresh.generation, error))
        return NULL;

    g_autoptr(CachedPathResult) old =
        cache_get(trust->path_cache, key, query->now, g_atomic_rc_box_acquire);

    if (old != NULL && old->generation == fresh.generation && old->since <= query->now)
        return path_result_ref(old->result);

    PathResult *result = validate(trust, query, error);

    if (result != NULL && is_cacheable(result)) {
        fresh.result = path_result_ref(result);
        cache_put(trust->path_cache, key, g_atomic_rc_box_dup(sizeof(fresh), &fresh),
                  result->expires);
    }
    return result;
}

PathJudge trust_validator(Trust *trust)
{
    return (PathJudge){validate_cached, trust};
}

static PathResult *validate_strictly(void *context, const PathQuery *query, GError **error)
{
    PathQuery strict = *query;

    strict.legacy = LEGACY_REFUSED;
    return validate_cached(context, &strict, error);
}

static PathResult *validate_with_legacy(void *context, const PathQuery *query, GError **error)
{
    PathQuery lenient = *query;

    lenient.legacy = LEGACY_ALLOWED;
    return validate_cached(context, &lenient, error);
}

PathJudge trust_validator_for(Trust *trust, bool legacy)
{
    return (PathJudge){legacy ? validate_with_legacy : validate_strictly, trust};
}

bool trust_store_intermediate(Trust *trust, const Cert *cert, GError **error)
{
    Timestamp now = timestamp_now();
    g_autoptr(Cert) known =
        cache_get(trust->learned, cert_fingerprint(cert), now, CACHE_REF(cert_ref));

    if (known != NULL)
        return true;
    if (!intermediates_learn(trust->store, cert, error))
        return false;
    cache_put(trust->learned, cert_fingerprint(cert), cert_ref(cert), now + LEARNED_SECONDS);
    return true;
}

bool trust_store_crl(Trust *trust, const Crl *crl, const char *url, const GPtrArray *chain,
                     GError **error)
{
    const Cert *signer = crls_pick_signer(crl, chain);

    return signer == NULL || signer == chain->pdata[0]
        || (cert_key_usage(signer) & KEY_USAGE_CRL_SIGN) == 0
        || crls_add(trust->store, (NewCrl){crl, signer, url, url == NULL}, NULL, error);
}

static bool learn_crl(Trust *trust, GBytes *der, const GPtrArray *chain, GError **error)
{
    bool have;

    if (!crls_have(trust->store, der, &have, error))
        return false;

    g_autoptr(Crl) crl = have ? NULL : crl_parse(der, NULL);

    return crl == NULL || trust_store_crl(trust, crl, NULL, chain, error);
}

bool trust_learn(Trust *trust, const PathResult *valid, const GPtrArray *crls, GError **error)
{
    for (size_t i = 1; i + 1 < valid->chain->len; i++)
        if (!trust_store_intermediate(trust, valid->chain->pdata[i], error))
            return false;
    for (size_t i = 0; crls != NULL && i < crls->len; i++)
        if (!learn_crl(trust, crls->pdata[i], valid->chain, error))
            return false;
    return true;
}
