/* Learning how to encrypt to a sender, and to nobody else. RFC 8551 sections 2.5.3 and 2.7.1. */
#include "policy/inbound_job.h"
#include "store/correspondents.h"
#include "store/preferences.h"

#define CLOCK_SKEW      300 /* seconds */
#define CERTS_TRIED_MAX 4

typedef struct {
    const InboundJob *job;
    const Address *author;
    const CmsSigned *source;
    size_t tried;
    GPtrArray *learned; /* of Cert */
} Lesson;

static bool learn_cert(Lesson *lesson, const Cert *cert, GError **error)
{
    const Gateway *gateway = lesson->job->gateway;
    PathJudge judge = lesson->job->options.judge;

    if (cert == NULL || cert_is_ca(cert) || !cert_allows(cert, PURPOSE_ENCRYPT_MAIL)
        || !address_list_has(cert_addresses(cert), lesson->author)
        || cert_list_has(lesson->learned, cert) || lesson->tried++ >= CERTS_TRIED_MAX)
        return true;

    PathQuery query = {
        .cert = cert,
        .purpose = PURPOSE_ENCRYPT_MAIL,
        .address = lesson->author,
        .certs = cms_signed_certs(lesson->source),
        .crls = cms_signed_crls(lesson->source),
        .now = lesson->job->options.now,
    };
    g_autoptr(PathResult) path = judge.judge(judge.context, &query, error);

    if (path == NULL || path->fault != PATH_VALID)
        return path != NULL;
    cert_list_add(lesson->learned, cert);
    return trust_learn(gateway->trust, path, query.crls, error)
        && correspondents_learn(gateway->store, cert, lesson->author, error);
}

static bool learn_enclosed(Lesson *lesson, GError **error)
{
    const GPtrArray *certs = cms_signed_certs(lesson->source);

    for (size_t i = 0; i < certs->len; i++)
        if (!learn_cert(lesson, certs->pdata[i], error))
            return false;
    return true;
}

static bool learn_preferences(const Lesson *lesson, const CmsSignature *signature, GError **error)
{
    Timestamp now = lesson->job->options.now;
    const Cert *preferred = signature->encryption_cert;

    if (signature->signing_time <= 0 || signature->signing_time > now + CLOCK_SKEW)
        return true;
    if (preferred != NULL && !cert_list_has(lesson->learned, preferred))
        preferred = NULL;
    return (preferred == NULL && signature->ciphers == NULL)
        || preferences_learn(lesson->job->gateway->store, lesson->author,
                             MIN(signature->signing_time, now), signature->ciphers, preferred,
                             error);
}

/* Without a key preference, any of the signer's own certificates may be the one: 2.5.3.1. */
static bool learn_from_signature(Lesson *lesson, const CmsSignature *signature, GError **error)
{
    return trust_learn(lesson->job->gateway->trust, signature->path,
                       cms_signed_crls(lesson->source), error)
        && learn_cert(lesson, signature->encryption_cert, error)
        && (lesson->learned->len > 0 || learn_cert(lesson, signature->cert, error))
        && (lesson->learned->len > 0 || learn_enclosed(lesson, error))
        && learn_preferences(lesson, signature, error);
}

void inbound_learn(const InboundJob *job, const Verdict *verdict)
{
    const CmsSigned *certs_only = verdict->unwrapped->certs_only;

    if (verdict->author == NULL || (verdict->result != RESULT_PASS && certs_only == NULL))
        return;

    g_autoptr(GPtrArray) learned = cert_list_new();
    g_autoptr(GError) error = NULL;
    Lesson signed_lesson = {job, verdict->author, verdict->signed_data, 0, learned};
    Lesson bare_lesson = {job, verdict->author, certs_only, 0, learned};

    if ((verdict->result == RESULT_PASS
         && !learn_from_signature(&signed_lesson, verdict->signature, &error))
        || (certs_only != NULL && !learn_enclosed(&bare_lesson, &error)))
        outcome_set_fact(job->outcome, "not_learned", "%s", error->message);
}
