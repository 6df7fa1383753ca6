/* Revocation along a path: weighing CRLs and OCSP answers, and asking for more. RFC 8550
 * section 4.1. */
#include "smime/x509/validate/status.h"

#define RETRY_SECONDS 300 /* how long a verdict lasts when the network left it unsettled */

bool status_is_issued(Validation *run, Timestamp this_update)
{
    validation_note_time(run, this_update - CLOCK_SKEW);
    return this_update - CLOCK_SKEW <= run->query->now;
}

bool status_is_fresh(Validation *run, Timestamp this_update, Timestamp next_update)
{
    validation_note_time(run, next_update);
    return status_is_issued(run, this_update) && run->query->now < next_update;
}

static bool is_on_hold(const Evidence *evidence)
{
    return evidence->revoked && evidence->revocation.reason == REASON_CERTIFICATE_HOLD;
}

void evidence_add_revocation(Validation *run, Evidence *evidence, Revocation revocation,
                             Timestamp as_of, bool fresh)
{
    /* When the question is about the past, a later revocation is no answer. */
    if (!status_is_issued(run, MIN(as_of, revocation.time)))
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

void evidence_add_clearance(Evidence *evidence, uint32_t reasons, Timestamp as_of, Origin origin)
{
    evidence->cleared |= reasons;
    if (origin != FROM_SENDER)
        evidence->confirmed |= reasons;
    if ((reasons & 1U << REASON_CERTIFICATE_HOLD) != 0)
        evidence->released_as_of = MAX(evidence->released_as_of, as_of);
}

void evidence_add_doubt(Evidence *evidence, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (evidence->doubt[0] == '\0')
        g_vsnprintf(evidence->doubt, sizeof(evidence->doubt), format, arguments);
    va_end(arguments);
}

/* A revocation stands however old the news of it is. Only a hold yields to later word. */
static RevocationStatus evidence_status(const Evidence *evidence)
{
    if (evidence->revoked
        && !(is_on_hold(evidence) && evidence->released_as_of > evidence->revoked_as_of))
        return STATUS_REVOKED;
    return evidence->cleared == REASONS_ALL ? STATUS_GOOD : STATUS_UNKNOWN;
}

/* A sender can pick the last CRL from before a revocation, so such a CRL settles nothing. */
static bool is_settled(const Evidence *evidence)
{
    if (evidence_status(evidence) == STATUS_REVOKED)
        return !is_on_hold(evidence) || evidence->revoked_is_fresh;
    return evidence->confirmed == REASONS_ALL;
}

/* RFC 6960 section 4.2.2.2.1 leaves this to us: a responder stands unless known to be revoked. */
static bool is_responder_sound(Path *path, size_t issuer, const Cert *responder)
{
    Evidence evidence = {0};

    validation_note_time(path->run, responder->not_after + 1);
    if (!responder->ocsp_no_check)
        status_from_crls(path, responder, issuer, &evidence);
    return evidence_status(&evidence) != STATUS_REVOKED
        && !candidates_is_blocked(path->run, responder);
}

/* True if the response is authentic and about this certificate. */
static bool hear_ocsp(Path *path, size_t index, const OcspResponse *response, Evidence *evidence)
{
    Validation *run = path->run;
    const Cert *issuer = path->certs[index + 1];
    g_autoptr(GError) cause = NULL;
    OcspSigner signer;
    OcspAnswer answer;

    if (!ocsp_response_find(response, path->certs[index], issuer, &answer)
        || !validation_spend(run, 2))
        return false;

    /* A revocation outlives the short-lived certificate of the responder that told of it. */
    Timestamp at = answer.status == STATUS_REVOKED ? answer.this_update : run->query->now;
    bool legacy = run->options->legacy || answer.status == STATUS_REVOKED;

    if (!ocsp_response_verify(response, issuer, run->query->now, legacy, &signer, &cause)
        && !ocsp_response_verify(response, issuer, at, legacy, &signer, NULL)) {
        evidence_add_doubt(evidence, "%s", cause->message);
        return false;
    }
    if (signer.responder != NULL && !is_responder_sound(path, index + 1, signer.responder)) {
        evidence_add_doubt(evidence, "the OCSP responder %s is revoked or blocked",
                           signer.responder->subject_label);
        return false;
    }

    bool fresh = status_is_fresh(run, answer.this_update, answer.next_update);

    evidence->has_fresh_ocsp |= fresh;
    if (answer.status == STATUS_REVOKED)
        evidence_add_revocation(run, evidence, answer.revocation, answer.this_update, fresh);
    else if (!fresh)
        evidence_add_doubt(evidence, "the OCSP response is out of date");
    else if (answer.status == STATUS_GOOD)
        evidence_add_clearance(evidence, REASONS_ALL, answer.this_update, FROM_SOURCE);
    else
        evidence_add_doubt(evidence, "the OCSP responder does not know it");
    if (fresh && answer.status == STATUS_GOOD)
        path_note_weakness(path, signer.weakness);
    return true;
}

/* All that is known of one link: what OCSP said, and that together with the CRLs. */
typedef struct {
    Evidence by_ocsp;
    Evidence in_all;
} Inquiry;

static void weigh(Path *path, size_t index, Inquiry *inquiry)
{
    inquiry->in_all = inquiry->by_ocsp;
    status_from_crls(path, path->certs[index], index + 1, &inquiry->in_all);
}

static void look_at_hand(Path *path, size_t index, Inquiry *inquiry)
{
    const PathSource *source = path->run->source;
    g_autoptr(GPtrArray) responses = ocsp_list_new();

    if (source->find_ocsp != NULL && !validation_is_halted(path->run))
        source->find_ocsp(source->context, path->certs[index], path->certs[index + 1], responses,
                          &path->run->error);
    for (size_t i = 0; i < responses->len; i++)
        hear_ocsp(path, index, responses->pdata[i], &inquiry->by_ocsp);
    weigh(path, index, inquiry);
}

static void ask_responder(Path *path, size_t index, const char *url, Inquiry *inquiry)
{
    Validation *run = path->run;
    const PathSource *source = run->source;
    const Cert *cert = path->certs[index];
    const Cert *issuer = path->certs[index + 1];
    g_autoptr(GPtrArray) responses = ocsp_list_new();

    if (source->fetch_ocsp != NULL && validation_spend(run, 1))
        source->fetch_ocsp(source->context, url, cert, issuer, responses, &run->error);
    for (size_t i = 0; i < responses->len; i++)
        if (hear_ocsp(path, index, responses->pdata[i], &inquiry->by_ocsp)
            && source->keep_ocsp != NULL && !validation_is_halted(run))
            source->keep_ocsp(source->context, responses->pdata[i], cert, issuer, &run->error);
    if (responses->len > 0)
        weigh(path, index, inquiry);
}

static bool wants_delta(const Evidence *evidence)
{
    return evidence_status(evidence) == STATUS_GOOD && !evidence->has_fresh_ocsp
        && evidence->delta_urls != NULL && evidence->delta_urls->len > 0;
}

static bool wants_complete(const Evidence *evidence)
{
    return !is_settled(evidence);
}

static void ask_for_crls(Path *path, size_t index, const GPtrArray *urls,
                         bool (*wants)(const Evidence *), Inquiry *inquiry)
{
    for (size_t i = 0; urls != NULL && i < MIN(urls->len, URLS_TRIED_MAX); i++)
        if (wants(&inquiry->in_all) && candidates_fetch_crl(path->run, urls->pdata[i]))
            weigh(path, index, inquiry);
}

static void look_online(Path *path, size_t index, Inquiry *inquiry)
{
    const GPtrArray *urls = path->certs[index]->ocsp_urls;
    const Evidence *evidence = &inquiry->in_all;

    for (size_t i = 0; i < MIN(urls->len, URLS_TRIED_MAX); i++)
        if (!is_settled(evidence) && !evidence->has_fresh_ocsp)
            ask_responder(path, index, urls->pdata[i], inquiry);
    ask_for_crls(path, index, path->certs[index]->crl_urls, wants_complete, inquiry);
    ask_for_crls(path, index, evidence->delta_urls, wants_delta, inquiry);
    if ((!is_settled(evidence) || wants_delta(evidence))
        && (path->run->source->fetch_crl != NULL || path->run->source->fetch_ocsp != NULL))
        validation_note_time(path->run, path->run->query->now + RETRY_SECONDS);
}

static bool refuse_revoked(Path *path, size_t index, const Revocation *revocation)
{
    path->result->revocation = STATUS_REVOKED;
    return path_refuse(path, index, PATH_REVOKED, "was revoked on %s (%s)",
                       timestamp_date(revocation->time).text,
                       revocation_reason_text(revocation->reason));
}

static bool note_unknown(Path *path, size_t index, const Evidence *evidence)
{
    const char *doubt = evidence->doubt;

    if (*doubt == '\0')
        doubt = evidence->cleared != 0 ? "the available CRLs cover only some reasons"
                                       : "no CRL or OCSP response is available";
    path->result->revocation = STATUS_UNKNOWN;
    path->result->revocation_note = g_strdup_printf("the revocation status of %s is unknown: %s",
                                                    path->certs[index]->subject_label, doubt);
    return path->run->options->revocation != REVOCATION_HARD
        || path_refuse(path, index, PATH_REVOCATION_UNKNOWN, "has an unknown revocation status: %s",
                       doubt);
}

bool path_check_revocation(Path *path)
{
    Inquiry links[PATH_LEN_MAX] = {0};

    if (path->run->options->revocation == REVOCATION_OFF || path->top == 0)
        return true;
    for (size_t i = path->top; i-- > 0;) {
        look_at_hand(path, i, &links[i]);
        if (evidence_status(&links[i].in_all) == STATUS_REVOKED && is_settled(&links[i].in_all))
            return refuse_revoked(path, i, &links[i].in_all.revocation);
    }

    /* From the top, so that no URL is followed on the word of a revoked CA. */
    for (size_t i = path->top; i-- > 0;) {
        look_online(path, i, &links[i]);
        if (evidence_status(&links[i].in_all) == STATUS_REVOKED)
            return refuse_revoked(path, i, &links[i].in_all.revocation);
    }
    for (size_t i = 0; i < path->top; i++)
        if (evidence_status(&links[i].in_all) == STATUS_UNKNOWN)
            return note_unknown(path, i, &links[i].in_all);
    path->result->revocation = STATUS_GOOD;
    return true;
}
