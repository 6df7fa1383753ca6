/* Fetches /cacerts, and validates a newly issued certificate under it. RFC 7030 section 4.1. */
#include "pki/est/cacerts.h"

#define CLOCK_SKEW 300 /* seconds by which the CA's clock may be ahead of ours */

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

const Cert *est_find_cert(const GPtrArray *certs, const PrivateKey *key)
{
    for (size_t i = 0; i < certs->len; i++) {
        const PublicKey *certified = cert_public_key(certs->pdata[i], NULL);

        if (certified != NULL && public_key_equal(certified, private_key_public(key)))
            return certs->pdata[i];
    }
    return NULL;
}

Identity *cacerts_accept(PathPool *authority, const PrivateKey *key, const GPtrArray *certs,
                         GError **error)
{
    const Cert *cert = est_find_cert(certs, key);
    Timestamp now = timestamp_now();

    if (cert == NULL)
        return fail_null(error, ERROR_UNTRUSTED,
                         certs->len > 0 ? "the certificate is for another key"
                                        : "there is no certificate");
    if (cert_is_ca(cert)
        || !(cert_allows(cert, PURPOSE_SIGN_MAIL) || cert_allows(cert, PURPOSE_ENCRYPT_MAIL)))
        return fail_null(error, ERROR_UNTRUSTED, "the certificate is not one for mail");

    PathJudge validator = path_pool_judge(authority);
    PathQuery query = {
        .cert = cert, .certs = certs, .now = CLAMP(cert_not_before(cert), now, now + CLOCK_SKEW)};
    g_autoptr(PathResult) path = validator.judge(validator.context, &query, error);
    g_autoptr(GPtrArray) chain = cert_list_new();

    if (path == NULL)
        return NULL;
    if (path->fault != PATH_VALID)
        return fail_null(error, ERROR_UNTRUSTED, "the certificate is not valid under /cacerts: %s",
                         path->reason);
    for (size_t i = 1; i < path->chain->len; i++)
        if (!cert_is_issued_by(path->chain->pdata[i], path->chain->pdata[i]))
            cert_list_add(chain, path->chain->pdata[i]);
    return identity_new(key, cert, chain, error);
}
