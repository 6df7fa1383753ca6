/* sealwax_decrypt(). RFC 8551 section 3.3, and RFC 3218 for what a failure may reveal. */
#include "smime/api/internal.h"
#include "smime/mime/deliver.h"

typedef struct {
    CmsKeys keys;
    bool require_aead;
    bool attempted; /* the message has an envelope, so that any later failure must look the same */
} ApiDecryption;

static bool open_envelope(void *context, G_GNUC_UNUSED size_t depth, const CmsEnvelope *envelope,
                          CmsContent *inner, GError **error)
{
    ApiDecryption *decryption = context;
    const CipherAlg *cipher = cms_envelope_cipher(envelope);

    decryption->attempted = true;
    if (decryption->require_aead && (cipher == NULL || !cipher->authenticated))
        return cipher_fail(error);

    g_autoptr(CmsContentKey) key = cms_envelope_unlock(envelope, &decryption->keys, error);

    /*
     * Bad RSA padding gives a substitute key (Bleichenbacher), and one wrong key in 256 gives valid
     * CBC padding. The noise that results must fail like any other wrong key.
     */
    return key != NULL && cms_envelope_open(envelope, key, inner, error)
        && (mime_is_plausible(inner) || cipher_fail(error));
}

/* Returns NULL without an error if the message is not encrypted as a whole. */
static Entity *decrypt_message(ApiDecryption *decryption, const Entity *message, GError **error)
{
    /* EFAIL: the engine calls the decrypter only for a layer around all the content. */
    VerdictOptions options = {
        .decrypter = {open_envelope, decryption},
        .now = timestamp_now(),
        .max_decompressed = CMS_DECOMPRESSED_SIZE_MAX,
        .legacy = decryption->keys.legacy,
    };
    g_autoptr(Verdict) verdict = verdict_reach(message, &options, error);

    if (verdict == NULL)
        return NULL;

    const Unwrapped *unwrapped = verdict->unwrapped;

    if (!unwrapped->encrypted && !unwrapped->sealed)
        return verdict->past_limit ? fail_null(error, ERROR_LIMIT, "%s", verdict->reason) : NULL;

    /* In these cases verdict_deliver() would return a message that is still encrypted. */
    if (unwrapped->sealed || verdict->past_limit) {
        cipher_fail(error);
        return NULL;
    }
    return verdict_deliver(verdict, message, false, error);
}

static SealwaxBuffer *decrypt_and_report(const SealwaxIdentity *recipient, const Entity *message,
                                         unsigned flags, SealwaxError **error)
{
    ApiDecryption decryption = {
        .keys = {.identities = recipient->identities,
                 .legacy = (flags & SEALWAX_LEGACY_ALGORITHMS) != 0},
        .require_aead = (flags & SEALWAX_REQUIRE_AEAD) != 0,
    };
    g_autoptr(GError) cause = NULL;
    g_autoptr(Entity) output = decrypt_message(&decryption, message, &cause);

    if (output != NULL)
        return api_buffer_of_message(output);

    /* CBC padding oracle: an error about the decrypted content would show that the padding held. */
    if (cause != NULL && decryption.attempted && !error_is_ours(cause)) {
        g_clear_error(&cause);
        cipher_fail(&cause);
    }
    if (cause != NULL)
        api_report(error, cause);
    else
        api_report_code(error, SEALWAX_ERROR_NOT_ENCRYPTED,
                        "the message is not encrypted as a whole");
    return NULL;
}

SealwaxBuffer *sealwax_decrypt(const SealwaxIdentity *recipient, const void *message, size_t size,
                               unsigned flags, SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    bool ok = api_check_pointer(recipient, "recipient", &cause)
        && api_check_flags(flags, SEALWAX_LEGACY_ALGORITHMS | SEALWAX_REQUIRE_AEAD, &cause);
    g_autoptr(Entity) input = ok ? api_parse_message(message, size, &cause) : NULL;

    api_report(error, cause);
    return input != NULL ? decrypt_and_report(recipient, input, flags, error) : NULL;
}
