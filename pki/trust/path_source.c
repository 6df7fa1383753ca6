/* The PathSource for validating one path (RFC 5280 section 6): store, public roots and network. */
#include "pki/trust/remedy.h"
#include "pki/trust/trust_private.h"
#include "smime/base/text.h"
#include "smime/x509/name.h"
#include "smime/x509/validate.h"
#include "store/anchors.h"
#include "store/ocsp_responses.h"

#define WAITS_PER_VALIDATION 2 /* so that a dead OCSP responder leaves time for the CRL */
#define URL_SHOWN_MAX        80

typedef struct {
    Trust *trust;
    const PathQuery *query;
    const GPtrArray *anchors; /* of Cert; NULL for those that are trusted for mail */
    RootList *roots;          /* the public roots; NULL with `anchors` */
    int64_t deadline;         /* for all waiting */
    Timestamp refresh_at;     /* when a stored CRL or response is due for renewal */
    bool status_may_change;   /* a server was asked for a status, and gave no final one */
    char *failure;            /* of the first such fetch that failed */
    char *issuer_failure;     /* of the first download of an issuer that failed */
    GPtrArray *late;          /* see late_fetches_add() */
} TrustValidation;

static void validation_clear(TrustValidation *validation)
{
    root_list_unref(validation->roots);
    g_free(validation->failure);
    g_free(validation->issuer_failure);
    g_clear_pointer(&validation->late, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TrustValidation, validation_clear)

/*
 * A public root that is among the administrator's anchors has the administrator's limits on
 * domains.
 */
static void find_system_roots(TrustValidation *validation, Slice subject, const GPtrArray *records,
                              GPtrArray *anchors)
{
    const GPtrArray *roots = validation->roots->roots;
    g_autofree char *key = name_key(subject);

    for (size_t i = 0; i < roots->len; i++) {
        const SystemRoot *root = roots->pdata[i];

        if (strcmp(root->subject, key) == 0
            && anchors_pick(records, TRUST_ANCHOR, root->cert) == NULL
            && cert_not_before(validation->query->cert) <= root->distrust_after)
            anchor_list_add(anchors, root->cert, NULL);
    }
}

/* A block is offered too, so that a path ends there and is refused for the true reason. */
static bool find_anchors(void *context, Slice subject, GPtrArray *anchors, GError **error)
{
    TrustValidation *validation = context;
    g_autoptr(GPtrArray) records = anchors_find(validation->trust->store, subject, error);

    if (records == NULL)
        return false;
    for (size_t i = 0; i < records->len; i++) {
        const AnchorRecord *record = records->pdata[i];

        if (record->kind != TRUST_PIN || cert_equal(record->cert, validation->query->cert))
            anchor_list_add(anchors, record->cert, (const char *const *)record->domains);
    }
    find_system_roots(validation, subject, records, anchors);
    return true;
}

static bool find_given_anchors(void *context, Slice subject, GPtrArray *anchors,
                               G_GNUC_UNUSED GError **error)
{
    const TrustValidation *validation = context;

    for (size_t i = 0; i < validation->anchors->len; i++)
        if (name_equal(cert_subject(validation->anchors->pdata[i]), subject))
            anchor_list_add(anchors, validation->anchors->pdata[i], NULL);
    return true;
}

static bool find_certs(void *context, Slice subject, GPtrArray *certs, GError **error)
{
    const TrustValidation *validation = context;

    return intermediates_find(validation->trust->store, subject, certs, error);
}

/*
 * By subject and key. Signature malleability or a cross-certificate would evade a block by
 * fingerprint.
 */
static bool is_blocked(void *context, const Cert *cert, bool *blocked, GError **error)
{
    const TrustValidation *validation = context;
    g_autoptr(GPtrArray) records =
        anchors_find(validation->trust->store, cert_subject(cert), error);

    *blocked = records != NULL && anchors_pick(records, TRUST_BLOCK, cert) != NULL;
    return records != NULL;
}

/*
 * Whether a CRL or an OCSP response is in the last quarter of its life. Once it has expired, the
 * validator fetches a new one itself.
 */
static bool is_due(TrustValidation *validation, Timestamp this_update, Timestamp next_update)
{
    Timestamp now = validation->query->now;
    Timestamp due = fetcher_renewal_time(this_update, next_update);

    if (validation->trust->fetcher == NULL || now >= next_update)
        return false;
    validation->refresh_at = MIN(validation->refresh_at,
                                 now < due ? due : now + validation->trust->options.fetching.retry);
    return now >= due;
}

static bool find_stored_crls(TrustValidation *validation, Slice issuer, bool relayed,
                             GPtrArray *crls, GError **error)
{
    g_autoptr(GPtrArray) records = crls_find(validation->trust->store, issuer, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const CrlRecord *record = records->pdata[i];

        if (record->relayed != relayed)
            continue;
        crl_list_add(crls, record->crl);
        if (record->url != NULL
            && is_due(validation, crl_this_update(record->crl), crl_next_update(record->crl)))
            fetcher_renew_crl(validation->trust->fetcher, record);
    }
    return records != NULL;
}

static bool find_crls(void *validation, Slice issuer, GPtrArray *crls, GError **error)
{
    return find_stored_crls(validation, issuer, false, crls, error);
}

static bool find_relayed_crls(void *validation, Slice issuer, GPtrArray *crls, GError **error)
{
    return find_stored_crls(validation, issuer, true, crls, error);
}

static bool find_ocsp(void *context, const Cert *cert, const Cert *issuer, GPtrArray *responses,
                      GError **error)
{
    TrustValidation *validation = context;
    g_autoptr(OcspResponse) response = NULL;
    OcspAnswer answer;

    if (!ocsp_responses_find(validation->trust->store, cert, issuer, &response, error))
        return false;
    if (response == NULL || !ocsp_response_find(response, cert, issuer, &answer))
        return true;
    ocsp_list_add(responses, response);
    if (is_due(validation, answer.this_update, answer.next_update))
        fetcher_renew_ocsp(validation->trust->fetcher, cert, issuer);
    return true;
}

static bool is_pending(const TaskResult *result)
{
    return result != NULL && result->pending;
}

/* A long URL is shortened, since a reason is cut off where it is shown. The log has all of it. */
static void record_failure(char **failure, const char *url, const TaskResult *result)
{
    if (result == NULL || result->error == NULL || *failure != NULL)
        return;

    g_autofree char *shown = text_printable(slice_of_string(url), URL_SHOWN_MAX);

    *failure = g_strdup_printf("%s: %s", shown, result->error->message);
}

/* Borrows the value, if there is one. */
static void *record_status_fetch(TrustValidation *validation, const char *url,
                                 const TaskResult *result)
{
    if (result == NULL)
        return NULL;
    record_failure(&validation->failure, url, result);
    validation->status_may_change = true;
    return result->value;
}

static bool fetch_crl(void *context, const char *url, GPtrArray *crls, G_GNUC_UNUSED GError **error)
{
    TrustValidation *validation = context;
    g_autoptr(TaskResult) result =
        fetcher_get_crl(validation->trust->fetcher, url, validation->deadline);
    const Crl *crl = record_status_fetch(validation, url, result);

    if (is_pending(result))
        late_fetches_add(&validation->late, FETCH_CRL, url, NULL, NULL);
    if (crl != NULL)
        crl_list_add(crls, crl);
    return true;
}

static bool says_unknown(const OcspResponse *response, const Cert *cert, const Cert *issuer,
                         Timestamp now)
{
    OcspAnswer answer;

    return ocsp_response_find(response, cert, issuer, &answer) && answer.status == STATUS_UNKNOWN
        && now < answer.next_update
        && ocsp_response_verify(response, issuer, now, true, NULL, NULL);
}

static bool fetch_ocsp(void *context, const char *url, const Cert *cert, const Cert *issuer,
                       GPtrArray *responses, G_GNUC_UNUSED GError **error)
{
    TrustValidation *validation = context;
    g_autoptr(TaskResult) result =
        fetcher_get_ocsp(validation->trust->fetcher, url, cert, issuer, validation->deadline);
    const OcspResponse *response = result != NULL ? result->value : NULL;

    if (is_pending(result))
        late_fetches_add(&validation->late, FETCH_OCSP, url, cert, issuer);
    if (response == NULL || !says_unknown(response, cert, issuer, validation->query->now))
        record_status_fetch(validation, url, result);
    if (response != NULL)
        ocsp_list_add(responses, response);
    return true;
}

static bool fetch_issuers(void *context, const char *url, GPtrArray *certs,
                          G_GNUC_UNUSED GError **error)
{
    TrustValidation *validation = context;
    g_autoptr(TaskResult) result =
        fetcher_get_issuers(validation->trust->fetcher, url, validation->deadline);
    const GPtrArray *found = result != NULL ? result->value : NULL;

    if (is_pending(result))
        late_fetches_add(&validation->late, FETCH_ISSUERS, url, NULL, NULL);
    record_failure(&validation->issuer_failure, url, result);
    for (size_t i = 0; found != NULL && i < found->len; i++)
        cert_list_add(certs, found->pdata[i]);
    return true;
}

/* One from a message has no URL, and is left to trust_learn(): the message may not pass. */
static bool store_crl(void *context, const Crl *crl, const Cert *signer, const char *url,
                      GError **error)
{
    const TrustValidation *validation = context;

    return url == NULL
        || crls_add(validation->trust->store, (NewCrl){crl, signer, url, false}, NULL, error);
}

static bool store_ocsp(void *context, const OcspResponse *response, const Cert *cert,
                       const Cert *issuer, GError **error)
{
    const TrustValidation *validation = context;

    return ocsp_responses_add(validation->trust->store, response, cert, issuer, error);
}

/* Adds what the validator cannot know. */
static bool annotate(const TrustValidation *validation, PathResult *result, GError **error)
{
    const TrustOptions *options = &validation->trust->options;
    RemedyContext context = {
        .trust = validation->trust,
        .query = validation->query,
        .roots = validation->roots,
        .status_failure = validation->failure,
        .issuer_failure = validation->issuer_failure,
        .fetch_pending = validation->late != NULL,
    };

    result->expires = MIN(result->expires, validation->refresh_at);
    if (result->revocation == STATUS_UNKNOWN) /* an OCSP "good" does not change the generation */
        result->expires = MIN(result->expires, validation->query->now + options->fetching.retry);
    result->temporary = result->revocation == STATUS_UNKNOWN && validation->status_may_change;
    if (result->fault == PATH_NO_ANCHOR && validation->roots != NULL)
        result->temporary = validation->issuer_failure != NULL
            || (options->system_roots && validation->roots->roots->len == 0);
    return remedy_append(&context, result, error);
}

static PathResult *validate_until(Trust *trust, const PathQuery *query, const GPtrArray *anchors,
                                  int64_t deadline, GError **error)
{
    const TrustOptions *options = &trust->options;
    g_auto(TrustValidation) validation = {
        .trust = trust,
        .query = query,
        .anchors = anchors,
        .deadline = deadline,
        .refresh_at = TIMESTAMP_NEVER,
    };
    PathSource source = {
        .find_anchors = anchors != NULL ? find_given_anchors : find_anchors,
        .find_certs = find_certs,
        .find_crls = find_crls,
        .find_relayed_crls = find_relayed_crls,
        .find_ocsp = find_ocsp,
        .is_blocked = is_blocked,
        .fetch_ocsp = options->fetch ? fetch_ocsp : NULL,
        .fetch_crl = options->fetch ? fetch_crl : NULL,
        .fetch_issuers = options->fetch && options->fetching.issuers ? fetch_issuers : NULL,
        .keep_crl = store_crl,
        .keep_ocsp = store_ocsp,
        .context = &validation,
    };
    bool legacy =
        query->legacy == LEGACY_DEFAULT ? options->legacy : query->legacy == LEGACY_ALLOWED;

    if (anchors == NULL && (validation.roots = root_cache_get(trust->roots, error)) == NULL)
        return NULL;

    g_autoptr(PathResult) result =
        path_validate(query, &source, &(PathOptions){options->revocation, legacy}, error);

    if (result == NULL || !annotate(&validation, result, error))
        return NULL;
    if (validation.late != NULL && anchors == NULL)
        trust_revalidate_later(trust, query, result, validation.late);
    return g_steal_pointer(&result);
}

PathResult *trust_validate_under(Trust *trust, const PathQuery *query, const GPtrArray *anchors,
                                 GError **error)
{
    int64_t wait = WAITS_PER_VALIDATION * trust->options.fetching.wait * G_TIME_SPAN_SECOND;

    return validate_until(trust, query, anchors, g_get_monotonic_time() + wait, error);
}

PathResult *trust_validate_waiting(Trust *trust, const PathQuery *query, GError **error)
{
    return validate_until(trust, query, NULL, TASKS_UNTIL_DONE, error);
}
