/*
 * Revocation checking along a path: combines CRLs and OCSP responses, and fetches more where they
 * are not conclusive. RFC 8550 section 4.1.
 */
#include "smime/x509/validate/status.h"

#define RETRY_SECONDS 300 /* how long a verdict lasts if fetching was inconclusive */

bool status_is_issued(PathValidation *validation, Timestamp this_update)
{
    validation_note_time(validation, this_update - CLOCK_SKEW);
    return this_update - CLOCK_SKEW <= validation->query->now;
}

/* Stale data never gives a good status, which limits the replay of CRLs and OCSP responses. */
bool status_is_fresh(PathValidation *validation, Timestamp this_update, Timestamp next_update)
{
    validation_note_time(validation, next_update);
    return status_is_issued(validation, this_update) && validation->query->now < next_update;
}

static bool is_on_hold(const RevocationEvidence *evidence)
{
    return evidence->revoked && evidence->revocation.reason == REASON_CERTIFICATE_HOLD;
}

void evidence_add_revocation(PathValidation *validation, RevocationEvidence *evidence,
                             Revocation revocation, Timestamp as_of, bool fresh)
{
    /* For a validation time in the past, a later revocation does not count. */
    if (!status_is_issued(validation, MIN(as_of, revocation.time)))
        return;
    if (evidence->revoked
        && (!is_on_hold(evidence)
            || (revocation.reason == REASON_CERTIFICATE_HOLD && as_of < evidence->revoked_as_of)))
        return;
    evidence->revoked = true;
    evidence->revocation = revocation;
    evidence->revoked_as_of = as_of;
    evidence->revoked_is_fresh = fresh;
}

void evidence_add_good(RevocationEvidence *evidence, uint32_t reasons, Timestamp as_of,
                       RevocationOrigin origin)
{
    evidence->reasons_mask |= reasons;
    if (origin != FROM_SENDER)
        evidence->confirmed_mask |= reasons;
    if ((reasons & 1U << REASON_CERTIFICATE_HOLD) != 0)
        evidence->released_as_of = MAX(evidence->released_as_of, as_of);
}

void evidence_note_unusable(RevocationEvidence *evidence, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (evidence->unknown_reason[0] == '\0')
        g_vsnprintf(evidence->unknown_reason, sizeof(evidence->unknown_reason), format, arguments);
    va_end(arguments);
}

/* A revocation counts however stale its source is. Only a hold can be lifted by newer data. */
static RevocationStatus evidence_status(const RevocationEvidence *evidence)
{
    if (evidence->revoked
        && !(is_on_hold(evidence) && evidence->released_as_of > evidence->revoked_as_of))
        return STATUS_REVOKED;
    return evidence->reasons_mask == REASONS_ALL ? STATUS_GOOD : STATUS_UNKNOWN;
}

/*
 * CRL replay: a sender can supply the last CRL from before a revocation, so a CRL from the sender
 * is never conclusive for a good status.
 */
static bool is_conclusive(const RevocationEvidence *evidence)
{
    if (evidence_status(evidence) == STATUS_REVOKED)
        return !is_on_hold(evidence) || evidence->revoked_is_fresh;
    return evidence->confirmed_mask == REASONS_ALL;
}

/*
 * RFC 6960 section 4.2.2.2.1 leaves this to local policy: a responder is accepted unless it is
 * known to be revoked, or is blocked.
 */
static bool is_responder_acceptable(CertPath *path, size_t issuer, const Cert *responder)
{
    RevocationEvidence evidence = {0};

    validation_note_time(path->validation, responder->not_after + 1);
    if (!responder->ocsp_no_check)
        status_from_crls(path, responder, issuer, &evidence);
    return evidence_status(&evidence) != STATUS_REVOKED
        && !candidates_is_blocked(path->validation, responder);
}

/* True if the response is authentic and about this certificate. */
static bool apply_ocsp_response(CertPath *path, size_t index, const OcspResponse *response,
                                RevocationEvidence *evidence)
{
    PathValidation *validation = path->validation;
    const Cert *issuer = path->certs[index + 1];
    g_autoptr(GError) cause = NULL;
    OcspSigner signer;
    OcspAnswer answer;

    if (!ocsp_response_find(response, path->certs[index], issuer, &answer)
        || !validation_count_steps(validation, 2))
        return false;

    /* A revocation stays valid after the responder's short-lived certificate has expired. */
    Timestamp at = answer.status == STATUS_REVOKED ? answer.this_update : validation->query->now;
    bool legacy = validation->options->legacy || answer.status == STATUS_REVOKED;

    if (!ocsp_response_verify(response, issuer, validation->query->now, legacy, &signer, &cause)
        && !ocsp_response_verify(response, issuer, at, legacy, &signer, NULL)) {
        evidence_note_unusable(evidence, "%s", cause->message);
        return false;
    }
    if (signer.responder != NULL && !is_responder_acceptable(path, index + 1, signer.responder)) {
        evidence_note_unusable(evidence, "the OCSP responder %s is revoked or blocked",
                               signer.responder->subject_label);
        return false;
    }

    bool fresh = status_is_fresh(validation, answer.this_update, answer.next_update);

    evidence->has_fresh_ocsp |= fresh;
    if (answer.status == STATUS_REVOKED)
        evidence_add_revocation(validation, evidence, answer.revocation, answer.this_update, fresh);
    else if (!fresh)
        evidence_note_unusable(evidence, "the OCSP response is out of date");
    else if (answer.status == STATUS_GOOD)
        evidence_add_good(evidence, REASONS_ALL, answer.this_update, FROM_SOURCE);
    else
        evidence_note_unusable(evidence, "the OCSP responder does not know it");
    if (fresh && answer.status == STATUS_GOOD)
        path_note_weakness(path, signer.weakness);
    return true;
}

/* The status of one certificate in the path: from OCSP alone, and from OCSP and CRLs together. */
typedef struct {
    RevocationEvidence by_ocsp;
    RevocationEvidence combined;
} CertStatusCheck;

static void apply_crls(CertPath *path, size_t index, CertStatusCheck *check)
{
    check->combined = check->by_ocsp;
    status_from_crls(path, path->certs[index], index + 1, &check->combined);
}

static void check_offline(CertPath *path, size_t index, CertStatusCheck *check)
{
    const PathSource *source = path->validation->source;
    g_autoptr(GPtrArray) responses = ocsp_list_new();

    if (source->find_ocsp != NULL && !validation_is_halted(path->validation))
        source->find_ocsp(source->context, path->certs[index], path->certs[index + 1], responses,
                          &path->validation->error);
    for (size_t i = 0; i < responses->len; i++)
        apply_ocsp_response(path, index, responses->pdata[i], &check->by_ocsp);
    apply_crls(path, index, check);
}

static void query_responder(CertPath *path, size_t index, const char *url, CertStatusCheck *check)
{
    PathValidation *validation = path->validation;
    const PathSource *source = validation->source;
    const Cert *cert = path->certs[index];
    const Cert *issuer = path->certs[index + 1];
    g_autoptr(GPtrArray) responses = ocsp_list_new();

    if (source->fetch_ocsp != NULL && validation_count_steps(validation, 1))
        source->fetch_ocsp(source->context, url, cert, issuer, responses, &validation->error);
    for (size_t i = 0; i < responses->len; i++)
        if (apply_ocsp_response(path, index, responses->pdata[i], &check->by_ocsp)
            && source->keep_ocsp != NULL && !validation_is_halted(validation))
            source->keep_ocsp(source->context, responses->pdata[i], cert, issuer,
                              &validation->error);
    if (responses->len > 0)
        apply_crls(path, index, check);
}

static bool needs_delta_crl(const RevocationEvidence *evidence)
{
    return evidence_status(evidence) == STATUS_GOOD && !evidence->has_fresh_ocsp
        && evidence->delta_urls != NULL && evidence->delta_urls->len > 0;
}

static bool needs_complete_crl(const RevocationEvidence *evidence)
{
    return !is_conclusive(evidence);
}

static void fetch_crls(CertPath *path, size_t index, const GPtrArray *urls,
                       bool (*needs)(const RevocationEvidence *), CertStatusCheck *check)
{
    for (size_t i = 0; urls != NULL && i < MIN(urls->len, URLS_TRIED_MAX); i++)
        if (needs(&check->combined) && candidates_fetch_crl(path->validation, urls->pdata[i]))
            apply_crls(path, index, check);
}

static void check_online(CertPath *path, size_t index, CertStatusCheck *check)
{
    const GPtrArray *urls = path->certs[index]->ocsp_urls;
    const RevocationEvidence *evidence = &check->combined;

    for (size_t i = 0; i < MIN(urls->len, URLS_TRIED_MAX); i++)
        if (!is_conclusive(evidence) && !evidence->has_fresh_ocsp)
            query_responder(path, index, urls->pdata[i], check);
    fetch_crls(path, index, path->certs[index]->crl_urls, needs_complete_crl, check);
    fetch_crls(path, index, evidence->delta_urls, needs_delta_crl, check);
    if ((!is_conclusive(evidence) || needs_delta_crl(evidence))
        && (path->validation->source->fetch_crl != NULL
            || path->validation->source->fetch_ocsp != NULL))
        validation_note_time(path->validation, path->validation->query->now + RETRY_SECONDS);
}

static bool refuse_revoked(CertPath *path, size_t index, const Revocation *revocation)
{
    path->result->revocation = STATUS_REVOKED;
    return path_refuse(path, index, PATH_REVOKED, "was revoked on %s (%s)",
                       timestamp_date(revocation->time).text,
                       revocation_reason_text(revocation->reason));
}

static bool note_unknown(CertPath *path, size_t index, const RevocationEvidence *evidence)
{
    const char *unknown_reason = evidence->unknown_reason;

    if (*unknown_reason == '\0')
        unknown_reason = evidence->reasons_mask != 0 ? "the available CRLs cover only some reasons"
                                                     : "no CRL or OCSP response is available";
    path->result->revocation = STATUS_UNKNOWN;
    path->result->faulty_index = index;
    path->result->revocation_note =
        g_strdup_printf("the revocation status of %s is unknown: %s",
                        path->certs[index]->subject_label, unknown_reason);
    return path->validation->options->revocation != REVOCATION_HARD
        || path_refuse(path, index, PATH_REVOCATION_UNKNOWN, "has an unknown revocation status: %s",
                       unknown_reason);
}

bool path_check_revocation(CertPath *path)
{
    CertStatusCheck checks[PATH_LEN_MAX] = {0};

    if (path->validation->options->revocation == REVOCATION_OFF || path->top == 0)
        return true;
    for (size_t i = path->top; i-- > 0;) {
        check_offline(path, i, &checks[i]);
        if (evidence_status(&checks[i].combined) == STATUS_REVOKED
            && is_conclusive(&checks[i].combined))
            return refuse_revoked(path, i, &checks[i].combined.revocation);
    }

    /*
     * Start at the anchor, so that no URL is fetched from a certificate that a revoked CA issued.
     */
    for (size_t i = path->top; i-- > 0;) {
        check_online(path, i, &checks[i]);
        if (evidence_status(&checks[i].combined) == STATUS_REVOKED)
            return refuse_revoked(path, i, &checks[i].combined.revocation);
    }
    for (size_t i = 0; i < path->top; i++)
        if (evidence_status(&checks[i].combined) == STATUS_UNKNOWN)
            return note_unknown(path, i, &checks[i].combined);
    path->result->revocation = STATUS_GOOD;
    return true;
}
