/* sealwax_verify() and its result. RFC 7281. */
#include "smime/api/internal.h"
#include "smime/base/text.h"
#include "smime/mime/deliver.h"

#define REASON_LEN_MAX 1024

struct SealwaxVerification {
    SealwaxResult result;
    char *reason;
    char *address;
    SealwaxBuffer *cert;
    SealwaxBuffer *content;
};

static const SealwaxResult public_results[] = {
    [RESULT_NONE] = SEALWAX_RESULT_NONE,           [RESULT_PASS] = SEALWAX_RESULT_PASS,
    [RESULT_FAIL] = SEALWAX_RESULT_FAIL,           [RESULT_POLICY] = SEALWAX_RESULT_POLICY,
    [RESULT_NEUTRAL] = SEALWAX_RESULT_NEUTRAL,     [RESULT_TEMPERROR] = SEALWAX_RESULT_TEMPERROR,
    [RESULT_PERMERROR] = SEALWAX_RESULT_PERMERROR,
};

const char *sealwax_result_name(SealwaxResult result)
{
    for (size_t i = 0; i < G_N_ELEMENTS(public_results); i++)
        if (public_results[i] == result)
            return result_name((Result)i);
    return "unknown";
}

/*
 * Signature spoofing: only a pass gives an address and content, so that a caller who forgets to
 * check the result has nothing to show as signed.
 */
static SealwaxVerification *verification_new(const Verdict *verdict, const Entity *message,
                                             GError **error)
{
    bool passed = verdict->result == RESULT_PASS;
    g_autoptr(Entity) content = passed ? verdict_deliver(verdict, message, true, error) : NULL;

    if (passed && content == NULL)
        return NULL;

    const Cert *cert = verdict->signature != NULL ? verdict->signature->cert : NULL;
    SealwaxVerification *verification = g_new(SealwaxVerification, 1);

    *verification = (SealwaxVerification){
        .result = public_results[verdict->result],
        .reason = text_printable(slice_of_string(verdict->reason), REASON_LEN_MAX),
        .address = passed ? g_strdup(address_text(verdict->author)) : NULL,
        .cert = cert != NULL ? api_buffer_of_slice(cert_der(cert)) : NULL,
        .content = api_buffer_of_message(content),
    };
    return verification;
}

static SealwaxVerification *verify_message(PathPool pool, const Entity *message, GError **error)
{
    VerdictOptions options = {
        .judge = path_pool_judge(&pool),
        .now = timestamp_now(),
        .max_decompressed = CMS_DECOMPRESSED_SIZE_MAX,
        .legacy = pool.options.legacy,
    };
    g_autoptr(Verdict) verdict = verdict_reach(message, &options, error);

    return verdict != NULL ? verification_new(verdict, message, error) : NULL;
}

SealwaxVerification *sealwax_verify(const SealwaxTrust *trust, const void *message, size_t size,
                                    unsigned flags, SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    bool ok = api_check_pointer(trust, "trust", &cause)
        && api_check_flags(flags, SEALWAX_LEGACY_ALGORITHMS | SEALWAX_REQUIRE_CRL, &cause);
    g_autoptr(Entity) input = ok ? api_parse_message(message, size, &cause) : NULL;
    SealwaxVerification *verification =
        input != NULL ? verify_message(api_trust_pool(trust, flags), input, &cause) : NULL;

    api_report(error, cause);
    return verification;
}

SealwaxResult sealwax_verification_result(const SealwaxVerification *verification)
{
    return verification != NULL ? verification->result : SEALWAX_RESULT_PERMERROR;
}

const char *sealwax_verification_reason(const SealwaxVerification *verification)
{
    return verification != NULL ? verification->reason : "";
}

const char *sealwax_verification_address(const SealwaxVerification *verification)
{
    return verification != NULL ? verification->address : NULL;
}

const SealwaxBuffer *sealwax_verification_cert(const SealwaxVerification *verification)
{
    return verification != NULL ? verification->cert : NULL;
}

const SealwaxBuffer *sealwax_verification_content(const SealwaxVerification *verification)
{
    return verification != NULL ? verification->content : NULL;
}

void sealwax_verification_free(SealwaxVerification *verification)
{
    if (verification == NULL)
        return;
    g_free(verification->reason);
    g_free(verification->address);
    sealwax_buffer_free(verification->cert);
    sealwax_buffer_free(verification->content);
    g_free(verification);
}
