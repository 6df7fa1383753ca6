/* Fetches /cacerts, and validates a newly issued certificate under it. RFC 7030 section 4.1. */
#include "pki/est/cacerts.h"

#include "pki/enroll/answer.h"

CmsSigned *est_read_signed(GBytes *der, GError **error)
{
    g_auto(CmsContent) content = {0};

    if (!cms_content_read(der, &content, error))
        return NULL;
    if (!oid_is(&content.type, OID_SIGNED_DATA))
        return fail_null(error, ERROR_MALFORMED, "expected signed-data, not the type %s",
                         content.type.text);
    return cms_signed_read(content.bytes, error);
}

/* Some servers leave their root out. */
static bool is_topmost(const Cert *cert, const GPtrArray *certs)
{
    if (cert_is_issued_by(cert, cert))
        return true;
    for (size_t i = 0; i < certs->len; i++)
        if (cert_is_issued_by(cert, certs->pdata[i]))
            return false;
    return true;
}

PathPool *cacerts_fetch(const EstOptions *options, GError **error)
{
    g_auto(EstReply) reply = {0};
    g_autoptr(GBytes) der = est_get(options, "/cacerts", "*/*", &reply, error)
        ? est_reply_content(&reply, error)
        : NULL;

    if (der == NULL)
        return NULL;

    g_autoptr(GError) cause = NULL;
    g_autoptr(CmsSigned) data = est_read_signed(der, &cause);

    if (data == NULL || cms_signed_certs(data)->len == 0)
        return fail_null(error, ERROR_SYSTEM, "%s: the answer holds no certificate%s%s",
                         reply.request, cause != NULL ? ": " : "",
                         cause != NULL ? cause->message : "");

    const GPtrArray *certs = cms_signed_certs(data);
    PathPool *pool = path_pool_new((PathOptions){REVOCATION_OFF, options->trust->legacy});

    for (size_t i = 0; i < certs->len; i++) {
        cert_list_add(pool->certs, certs->pdata[i]);
        if (is_topmost(certs->pdata[i], certs))
            anchor_list_add(pool->anchors, certs->pdata[i], NULL);
    }
    return pool;
}

Identity *cacerts_accept(PathPool *authority, const PrivateKey *key, const GPtrArray *certs,
                         GError **error)
{
    return answer_validate(path_pool_judge(authority), "/cacerts", NULL, key, certs, error);
}
