/* Acting on a TAMP request: its target, its sequence number, communities, and the answer. */
#include "pki/packages/communities.h"
#include "pki/packages/context.h"
#include "pki/packages/managed_anchors.h"
#include "smime/packages/fields.h"
#include "store/anchors.h"

static bool check_target(PackageContext *job, const TampRequest *request, GError **error)
{
    bool targeted;

    if (!module_is_target(&job->module, request->reference.target, &targeted, error))
        return package_set_code(job, CODE_UNSUPPORTED_TARGET);
    return targeted
        || refuse(job, CODE_INCORRECT_TARGET, error,
                  "the message is for %s, and this gateway is not among them",
                  module_target_kind(request->reference.target));
}

/*
 * RFC 5934 section 6. We check signers below an anchor too, which it leaves open. A contingency
 * key always says 0, and so serves once.
 */
static bool take_sequence_number(PackageContext *job, const TampRequest *request, GError **error)
{
    const Cert *signer = job->signer.signature->cert;
    int64_t number = request->reference.sequence;
    int64_t latest;

    if (job->signer.by_contingency && number != 0)
        return refuse(job, CODE_SEQUENCE_FAILURE, error,
                      "under the contingency key the sequence number must be 0");
    if (!tamp_sequence_get(job->store, signer, &latest, error))
        return false;
    if (number < latest || (number == latest && request->type != TAMP_ADJUST))
        return refuse(job, CODE_SEQUENCE_FAILURE, error,
                      "a replay: the sequence number is %" G_GINT64_FORMAT
                      ", and %s has reached %" G_GINT64_FORMAT,
                      number, cert_subject_label(signer), latest);
    return tamp_sequence_raise(job->store, signer, number, error);
}

static bool is_configured(const PackageContext *job, const char *community)
{
    return g_strv_contains((const char *const *)job->options->communities, community);
}

static bool leave_communities(PackageContext *job, const TampRequest *request, GError **error)
{
    for (size_t i = 0; i < job->communities->len; i++) {
        const char *community = job->communities->pdata[i];
        bool named = oid_list_has(request->leave, community);

        if (named && is_configured(job, community))
            return refuse(job, CODE_COMMUNITY_UPDATE_FAILED, error,
                          "the community %s is in est_communities, which TAMP does not change",
                          community);
        if (!(named || request->clear_communities) || is_configured(job, community))
            continue;
        package_report(job, "leave the community %s", community);
        if (!tamp_communities_leave(job->store, community, error))
            return false;
    }
    return true;
}

static bool join_communities(PackageContext *job, const TampRequest *request, GError **error)
{
    for (size_t i = 0; i < request->join->len; i++) {
        package_report(job, "join the community %s", (char *)request->join->pdata[i]);
        if (!tamp_communities_join(job->store, request->join->pdata[i], error))
            return false;
    }
    return true;
}

static bool act(PackageContext *job, const TampRequest *request, GError **error)
{
    switch (request->type) {
    case TAMP_UPDATE:
        return tamp_update_anchors(job, request, error);
    case TAMP_APEX_UPDATE:
        return tamp_update_apex(job, request, error) && leave_communities(job, request, error);
    case TAMP_COMMUNITY_UPDATE:
        return leave_communities(job, request, error) && join_communities(job, request, error);
    case TAMP_ADJUST:
        package_report(job, "set the sequence number of %s to %" G_GINT64_FORMAT,
                       cert_subject_label(job->signer.signature->cert),
                       request->reference.sequence);
        return true;
    default:
        package_report(job, "answer a status query of %s",
                       cert_subject_label(job->signer.signature->cert));
        return true;
    }
}

static bool may_sign_requests(const TrustAnchor *anchor)
{
    for (TampType type = TAMP_STATUS_QUERY; type <= TAMP_ADJUST; type++)
        if (tamp_is_request(type)
            && content_types_cover(anchor->content_types, tamp_type_oid(type).text))
            return true;
    return false;
}

static bool list_numbers(PackageContext *job, const GPtrArray *anchors, GArray *numbers,
                         GError **error)
{
    for (size_t i = 0; i < anchors->len; i++) {
        const TrustAnchor *anchor = anchors->pdata[i];
        TampNumber entry = {slice_of_bytes(anchor->key_id), 0};

        if (i > 0 && !may_sign_requests(anchor))
            continue;
        if (!tamp_sequence_get(job->store, anchor->cert, &entry.number, error))
            return false;
        entry.number = MAX(entry.number, 0);
        g_array_append_val(numbers, entry);
    }
    return true;
}

/* The manager cannot change the store's other anchors, but should know of them. */
static bool add_unmanaged(PackageContext *job, GPtrArray *anchors, GError **error)
{
    g_autoptr(GPtrArray) records = anchors_list(job->store, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const AnchorRecord *record = records->pdata[i];

        if (record->kind != TRUST_ANCHOR || strcmp(record->origin, ORIGIN_TAMP) == 0
            || managed_find(anchors, cert_spki(record->cert)) != NULL)
            continue;

        TrustAnchor *anchor = trust_anchor_parse(cert_der(record->cert), NULL);

        if (anchor != NULL)
            g_ptr_array_add(anchors, anchor);
    }
    return records != NULL;
}

static bool answer(PackageContext *job, const TampRequest *request, GError **error)
{
    g_autoptr(GArray) numbers = g_array_new(false, false, sizeof(TampNumber));
    g_autoptr(GPtrArray) anchors = managed_list(job->store, job->options, error);
    g_autoptr(GPtrArray) communities =
        anchors != NULL ? communities_list(job->store, job->options, error) : NULL;

    if (communities == NULL || !list_numbers(job, anchors, numbers, error)
        || !add_unmanaged(job, anchors, error))
        return false;
    package_set_answer(job, tamp_type_oid(request->type + 1).text,
                       tamp_write_answer(request, &(TampState){anchors, communities, numbers}));
    return true;
}

bool tamp_apply(PackageContext *job, GError **error)
{
    g_auto(TampRequest) request = {0};
    g_autoptr(GError) fault = NULL;

    if (!package_unwrap(job, NULL, error))
        return false;
    if (!tamp_request_read(&job->opened.content, &request, &fault)) {
        if (error_is(fault, ERROR_UNSUPPORTED))
            job->code = CODE_VERSION_MISMATCH;
        return error_pass(error, &fault);
    }
    return check_target(job, &request, error) && take_sequence_number(job, &request, error)
        && act(job, &request, error) && answer(job, &request, error);
}

/* Section 4.11: an error must name the type of the message, so without one there is none. */
void tamp_answer_refusal(PackageContext *job)
{
    const CmsContent *content =
        job->info_covers.bytes != NULL ? &job->info_covers : &job->opened.content;
    g_auto(TampRequest) request = {0};

    if (content->bytes == NULL || tamp_type_of(&content->type) == TAMP_NONE)
        return;
    tamp_request_read(content, &request, NULL);
    package_set_answer(job, OID_TAMP(9),
                       tamp_write_error(&content->type, &request.reference, job->code));
}
