/* sealwax_encrypt(). RFC 8551 sections 3.3 and 3.4. */
#include "smime/api/internal.h"
#include "smime/mime/prepare.h"
#include "smime/mime/wrap.h"

static bool check_path(const Cert *cert, const GPtrArray *issuers, PathPool pool, GError **error)
{
    PathSource source = path_pool_source(&pool);
    PathQuery query = {
        .cert = cert,
        .purpose = PURPOSE_ENCRYPT_MAIL,
        .certs = issuers,
        .now = timestamp_now(),
    };
    g_autoptr(PathResult) path = path_validate(&query, &source, &pool.options, error);

    return path != NULL
        && (path->fault == PATH_VALID || fail(error, ERROR_UNTRUSTED, "%s", path->reason));
}

static bool check_recipients(const SealwaxCertList *list, const SealwaxTrust *trust, unsigned flags,
                             GError **error)
{
    if (list->recipients->len == 0)
        return fail(error, ERROR_USAGE, "the list of recipients is empty");
    if (trust == NULL && (flags & SEALWAX_REQUIRE_CRL) != 0)
        return fail(error, ERROR_USAGE, "SEALWAX_REQUIRE_CRL needs a trust store");
    for (size_t i = 0; i < list->recipients->len; i++) {
        const Cert *cert = list->recipients->pdata[i];

        if (!api_check_cert(cert, PURPOSE_ENCRYPT_MAIL, error))
            return false;
        if (trust != NULL && !check_path(cert, list->issuers, api_trust_pool(trust, flags), error))
            return false;
    }
    return true;
}

static Entity *encrypt_message(const GPtrArray *certs, const Entity *message, unsigned flags,
                               GError **error)
{
    g_autofree CmsRecipient *recipients = g_new(CmsRecipient, certs->len);

    for (size_t i = 0; i < certs->len; i++)
        recipients[i] =
            (CmsRecipient){.cert = certs->pdata[i], .oaep = (flags & SEALWAX_RSA_OAEP) != 0};

    CmsEncryptOptions options = {
        .recipients = recipients,
        .recipient_count = certs->len,
        .cipher = cipher_by_name((flags & SEALWAX_AES_GCM) != 0 ? "aes-256-gcm" : "aes-256-cbc"),
    };
    g_autoptr(Entity) content = mime_prepare_sealed(message, error);
    g_autoptr(Entity) wrapped = content != NULL ? mime_encrypt(content, &options, error) : NULL;

    return wrapped != NULL ? mime_replace_content(message->header, wrapped) : NULL;
}

SealwaxBuffer *sealwax_encrypt(const SealwaxCertList *recipients, const SealwaxTrust *trust,
                               const void *message, size_t size, unsigned flags,
                               SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    bool ok = api_check_pointer(recipients, "recipients", &cause)
        && api_check_flags(flags, SEALWAX_RSA_OAEP | SEALWAX_AES_GCM | SEALWAX_REQUIRE_CRL, &cause);
    g_autoptr(Entity) input = ok ? api_parse_message(message, size, &cause) : NULL;
    g_autoptr(Entity) output = input != NULL && check_recipients(recipients, trust, flags, &cause)
        ? encrypt_message(recipients->recipients, input, flags, &cause)
        : NULL;

    api_report(error, cause);
    return api_buffer_of_message(output);
}
