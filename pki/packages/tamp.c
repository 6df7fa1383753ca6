/*
 * Applies a TAMP request (RFC 5934): its target, its sequence number, communities, and the answer.
 */
#include "pki/packages/communities.h"
#include "pki/packages/context.h"
#include "pki/packages/managed_anchors.h"
#include "smime/packages/fields.h"
#include "store/anchors.h"

static bool check_target(PackageContext *context, const TampRequest *request, GError **error)
{
    bool targeted;

    if (!module_is_target(&context->module, request->reference.target, &targeted, error))
        return package_set_code(context, CODE_UNSUPPORTED_TARGET);
    return targeted
        || refuse(context, CODE_INCORRECT_TARGET, error,
                  "the message is for %s, and this gateway is not among them",
                  module_target_kind(request->reference.target));
}

/*
 * Against replay, RFC 5934 section 6. We check signers below an anchor too, which the RFC leaves
 * open. A contingency key always says 0, and so serves once.
 */
static bool accept_sequence_number(PackageContext *context, const TampRequest *request,
                                   GError **error)
{
    const Cert *signer = context->signer.signature->cert;
    int64_t number = request->reference.sequence;
    int64_t latest;

    if (context->signer.by_contingency && number != 0)
        return refuse(context, CODE_SEQUENCE_FAILURE, error,
                      "under the contingency key the sequence number must be 0");
    if (!tamp_sequence_get(context->store, signer, &latest, error))
        return false;
    if (number < latest || (number == latest && request->type != TAMP_ADJUST))
        return refuse(context, CODE_SEQUENCE_FAILURE, error,
                      "a replay: the sequence number is %" G_GINT64_FORMAT
                      ", and %s has reached %" G_GINT64_FORMAT,
                      number, cert_subject_label(signer), latest);
    return tamp_sequence_raise(context->store, signer, number, error);
}

static bool is_configured(const PackageContext *context, const char *community)
{
    return g_strv_contains((const char *const *)context->options->communities, community);
}

static bool leave_communities(PackageContext *context, const TampRequest *request, GError **error)
{
    for (size_t i = 0; i < context->communities->len; i++) {
        const char *community = context->communities->pdata[i];
        bool named = oid_list_has(request->leave, community);

        if (named && is_configured(context, community))
            return refuse(context, CODE_COMMUNITY_UPDATE_FAILED, error,
                          "the community %s is in est_communities, which TAMP does not change",
                          community);
        if (!(named || request->clear_communities) || is_configured(context, community))
            continue;
        package_report(context, "leave the community %s", community);
        if (!tamp_communities_leave(context->store, community, error))
            return false;
    }
    return true;
}

static bool join_communities(PackageContext *context, const TampRequest *request, GError **error)
{
    for (size_t i = 0; i < request->join->len; i++) {
        package_report(context, "join the community %s", (char *)request->join->pdata[i]);
        if (!tamp_communities_join(context->store, request->join->pdata[i], error))
            return false;
    }
    return true;
}

static bool apply_request(PackageContext *context, const TampRequest *request, GError **error)
{
    switch (request->type) {
    case TAMP_UPDATE:
        return tamp_update_anchors(context, request, error);
    case TAMP_APEX_UPDATE:
        return tamp_update_apex(context, request, error)
            && leave_communities(context, request, error);
    case TAMP_COMMUNITY_UPDATE:
        return leave_communities(context, request, error)
            && join_communities(context, request, error);
    case TAMP_ADJUST:
        package_report(context, "set the sequence number of %s to %" G_GINT64_FORMAT,
                       cert_subject_label(context->signer.signature->cert),
                       request->reference.sequence);
        return true;
    default:
        package_report(context, "answer a status query of %s",
                       cert_subject_label(context->signer.signature->cert));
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

static bool list_numbers(PackageContext *context, const GPtrArray *anchors, GArray *numbers,
                         GError **error)
{
    for (size_t i = 0; i < anchors->len; i++) {
        const TrustAnchor *anchor = anchors->pdata[i];
        TampSequenceNumber entry = {slice_of_bytes(anchor->key_id), 0};

        if (i > 0 && !may_sign_requests(anchor))
            continue;
        if (!tamp_sequence_get(context->store, anchor->cert, &entry.number, error))
            return false;
        entry.number = MAX(entry.number, 0);
        g_array_append_val(numbers, entry);
    }
    return true;
}

/* The manager cannot change the store's other anchors, but should know of them. */
static bool add_unmanaged(PackageContext *context, GPtrArray *anchors, GError **error)
{
    g_autoptr(GPtrArray) records = anchors_list(context->store, error);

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

static bool answer(PackageContext *context, const TampRequest *request, GError **error)
{
    g_autoptr(GArray) numbers = g_array_new(false, false, sizeof(TampSequenceNumber));
    g_autoptr(GPtrArray) anchors = managed_list(context->store, context->options, error);
    g_autoptr(GPtrArray) communities =
        anchors != NULL ? communities_list(context->store, context->options, error) : NULL;

    if (communities == NULL || !list_numbers(context, anchors, numbers, error)
        || !add_unmanaged(context, anchors, error))
        return false;
    package_set_answer(context, tamp_type_oid(request->type + 1).text,
                       tamp_write_response(request, &(TampState){anchors, communities, numbers}));
    return true;
}

bool tamp_apply(PackageContext *context, GError **error)
{
    g_auto(TampRequest) request = {0};
    g_autoptr(GError) cause = NULL;

    if (!package_unwrap(context, NULL, error))
        return false;
    if (!tamp_request_read(&context->opened.content, &request, &cause)) {
        if (error_is(cause, ERROR_UNSUPPORTED))
            context->code = CODE_VERSION_MISMATCH;
        return error_pass(error, &cause);
    }
    return check_target(context, &request, error)
        && accept_sequence_number(context, &request, error)
        && apply_request(context, &request, error) && answer(context, &request, error);
}

/* Section 4.11: an error must name the type of the message, so without one there is none. */
void tamp_answer_refusal(PackageContext *context)
{
    const CmsContent *content =
        context->signed_content.bytes != NULL ? &context->signed_content : &context->opened.content;
    g_auto(TampRequest) request = {0};

    if (content->bytes == NULL || tamp_type_of(&content->type) == TAMP_NONE)
        return;
    tamp_request_read(content, &request, NULL);
    package_set_answer(context, OID_TAMP(9),
                       tamp_write_error(&content->type, &request.reference, context->code));
}
