/* sealwax_sign(). RFC 8551 section 3.5. */
#include "smime/api/internal.h"
#include "smime/mime/date.h"
#include "smime/mime/prepare.h"
#include "smime/mime/wrap.h"

/* A failure gives the reason against a certificate that is meant for signing, if there is one. */
static const Identity *choose_signer(const GPtrArray *identities, GError **error)
{
    const Identity *refused = identities->pdata[0];

    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        if (api_check_cert(identity->cert, PURPOSE_SIGN_MAIL, NULL))
            return identity;
        if (cert_allows(identity->cert, PURPOSE_SIGN_MAIL))
            refused = identity;
    }
    return api_check_cert(refused->cert, PURPOSE_SIGN_MAIL, error) ? refused : NULL;
}

/* A user with separate keys names the certificate for replies: RFC 8551 section 2.5.3. */
static const Cert *choose_encryption_cert(const GPtrArray *identities, const Cert *signing)
{
    if (cert_allows(signing, PURPOSE_ENCRYPT_MAIL))
        return NULL;
    for (size_t i = 0; i < identities->len; i++) {
        const Cert *cert = ((const Identity *)identities->pdata[i])->cert;

        if (api_certs_share_address(cert, signing)
            && api_check_cert(cert, PURPOSE_ENCRYPT_MAIL, NULL))
            return cert;
    }
    return NULL;
}

static Entity *sign_message(const GPtrArray *identities, const Entity *message, unsigned flags,
                            GError **error)
{
    const Identity *identity = choose_signer(identities, error);

    if (identity == NULL)
        return NULL;

    bool opaque = (flags & SEALWAX_OPAQUE) != 0;
    Timestamp now = timestamp_now();
    CmsSignerOptions signer = {
        .identity = identity,
        .pss = (flags & SEALWAX_RSA_PSS) != 0,
        .time = now,
        .encryption_cert = choose_encryption_cert(identities, identity->cert),
        .no_time = !date_matches_signing_time(message->header, now),
    };
    CmsSignOptions options = {.signers = &signer, .signer_count = 1, .detached = !opaque};
    g_autoptr(Entity) content = (opaque ? mime_prepare_sealed : mime_prepare)(message, error);
    g_autoptr(Entity) wrapped = content != NULL ? mime_sign(content, &options, error) : NULL;

    return wrapped != NULL ? mime_replace_content(message->header, wrapped) : NULL;
}

SealwaxBuffer *sealwax_sign(const SealwaxIdentity *signer, const void *message, size_t size,
                            unsigned flags, SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    bool ok = api_check_pointer(signer, "signer", &cause)
        && api_check_flags(flags, SEALWAX_OPAQUE | SEALWAX_RSA_PSS, &cause);
    g_autoptr(Entity) input = ok ? api_parse_message(message, size, &cause) : NULL;
    g_autoptr(Entity) output =
        input != NULL ? sign_message(signer->identities, input, flags, &cause) : NULL;

    api_report(error, cause);
    return api_buffer_of_message(output);
}
