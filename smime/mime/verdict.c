/* Reaching the verdict on a whole message. RFC 7281 section 3. */
#include "smime/mime/verdict.h"

#include "smime/mime/mailboxes.h"
#include "smime/mime/smime_parts.h"
#include "smime/mime/verdict_parts.h"
#include "smime/mime/verdict_signers.h"
#include "smime/mime/wrapper.h"

#define WRAPPERS_MAX 2 /* one from a relay, and one inside the encryption of a gateway */

void verdict_set(Verdict *verdict, Result result, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *reason = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    g_free(verdict->reason);
    verdict->reason = reason;
    verdict->result = result;
    verdict->by_other_signer = false;
}

Verdict *verdict_new(void)
{
    Verdict *verdict = g_new0(Verdict, 1);

    verdict->signatures = g_ptr_array_new_with_free_func((GDestroyNotify)g_ptr_array_unref);
    return verdict;
}

void verdict_free(Verdict *verdict)
{
    if (verdict == NULL)
        return;
    g_free(verdict->reason);
    g_free(verdict->part);
    address_unref(verdict->author);
    unwrapped_free(verdict->unwrapped);
    protected_free(verdict->payload);
    g_ptr_array_unref(verdict->signatures);
    g_free(verdict);
}

static void set_input_error(Verdict *verdict, const GError *cause)
{
    verdict->past_limit = error_is(cause, ERROR_LIMIT);
    verdict_set(verdict, verdict->past_limit ? RESULT_PERMERROR : RESULT_NEUTRAL, "%s",
                cause->message);
}

/*
 * Anyone can sign ciphertext that they cannot read, so a signature outside the encryption never
 * passes (signature spoofing, RFC 8551 section 3.7). Nor is it a temporary error: deferring the
 * message would tell the signer that decryption had worked, which is a padding oracle.
 */
static bool evaluate_outer_signatures(Verdict *verdict, const VerdictOptions *options,
                                      GError **error)
{
    if (!verdict_rank_signers(verdict, verdict->unwrapped, 0, options, error))
        return false;
    if (verdict->result == RESULT_PASS || verdict->result == RESULT_TEMPERROR)
        verdict_set(verdict, RESULT_POLICY,
                    "the signature is only around the encrypted message, not inside it");
    return true;
}

/*
 * Against signature spoofing, there must be one clear From, the same inside and outside the
 * signature: RFC 9788 section 4.4.
 */
static void check_author(Verdict *verdict, const Header *header, const GError *no_author)
{
    if (verdict->signature == NULL || verdict->signature->status != SIGNATURE_GOOD)
        return;
    if (no_author != NULL)
        verdict_set(verdict, RESULT_PERMERROR, "%s", no_author->message);
    else if (verdict->payload != NULL && !protect_from_matches(header, verdict->payload))
        verdict_set(verdict, RESULT_POLICY,
                    "the From field inside the signature differs from the one outside");
}

static bool search_signed_parts(Verdict *verdict, SmimeParts parts, GError **error)
{
    return !(parts.smime || parts.past_limit) || verdict_search_parts(verdict, error);
}

static bool evaluate_payload(Verdict *verdict, SmimeParts parts, const VerdictOptions *options,
                             GError **error)
{
    const Unwrapped *unwrapped = verdict->unwrapped;

    if (unwrapped->layers->len > 0
        && (verdict->payload = protect_read(unwrapped->rest, unwrapped->decrypted > 0, error))
            == NULL)
        return false;
    if (!verdict_rank_signers(verdict, unwrapped, unwrapped_first_inside(unwrapped), options,
                              error))
        return false;
    if (verdict->result == RESULT_NONE && !evaluate_outer_signatures(verdict, options, error))
        return false;
    if (unwrapped->outside->len > 0
        && (verdict->result == RESULT_PASS || verdict->result == RESULT_TEMPERROR))
        verdict_set(verdict, RESULT_POLICY,
                    "only a part of the message is signed: text was added outside the encryption");
    return verdict->result != RESULT_NONE || search_signed_parts(verdict, parts, error);
}

static bool evaluate(Verdict *verdict, SmimeParts parts, const VerdictOptions *options,
                     GError **error)
{
    const Unwrapped *unwrapped = verdict->unwrapped;

    if (unwrapped->sealed) {
        verdict_set(verdict, RESULT_PERMERROR,
                    "the message is encrypted, and could not be checked for a signature");
        return evaluate_outer_signatures(verdict, options, error);
    }
    if (unwrapped->obstacle != NULL) {
        set_input_error(verdict, unwrapped->obstacle);
        return verdict->past_limit || search_signed_parts(verdict, parts, error);
    }
    verdict_set(verdict, RESULT_NONE, "%s",
                unwrapped->certs_only != NULL ? "the message holds only certificates"
                                              : "the message is not signed");
    return evaluate_payload(verdict, parts, options, error);
}

/* Removes all the layers that it can, and finds the S/MIME parts in what remains. */
static bool unwrap(Verdict *verdict, const Entity *message, const VerdictOptions *options,
                   SmimeParts *parts, GError **error)
{
    Unwrapped *unwrapped = verdict->unwrapped =
        mime_unwrap(message, options->decrypter, options->max_decompressed, error);

    for (size_t wrappers = 0; unwrapped != NULL; wrappers++) {
        bool found = false;

        *parts = (SmimeParts){0};
        if (error_is(unwrapped->obstacle, ERROR_LIMIT))
            return true;
        if (!unwrapped->sealed && !smime_parts_find(unwrapped->rest, parts, error))
            return false;

        /* An envelope that was read, and did not decrypt, has no wrapper. */
        bool may_be_wrapped = unwrapped->sealed ? !unwrapped->encrypted || unwrapped->decrypted > 0
                                                : parts->ciphertext;

        if (may_be_wrapped && options->open_wrappers && wrappers < WRAPPERS_MAX
            && !wrapper_unwrap(unwrapped, message->header, options, &found, error))
            return false;
        if (!found || unwrapped->sealed)
            return true;
    }
    return false;
}

Verdict *verdict_reach(const Entity *message, const VerdictOptions *options, GError **error)
{
    g_autoptr(Verdict) verdict = verdict_new();
    g_autoptr(GError) no_author = NULL;
    g_autoptr(GError) cause = NULL;
    SmimeParts parts;

    if (!unwrap(verdict, message, options, &parts, error))
        return NULL;
    verdict->has_smime_part = parts.smime;
    /* What was not searched may be encrypted. */
    verdict->part_sealed = !verdict->unwrapped->sealed && (parts.ciphertext || parts.past_limit);
    if (verdict->unwrapped->layers->len > 0 || verdict->unwrapped->certs_only != NULL)
        verdict->author = mailboxes_author(message->header, &no_author);
    if (!evaluate(verdict, parts, options, &cause)) {
        if (error_is_ours(cause)) {
            error_pass(error, &cause);
            return NULL;
        }
        set_input_error(verdict, cause);
        verdict->part_sealed = parts.ciphertext;
    } else if (!options->any_sender) {
        check_author(verdict, message->header, no_author);
    }
    return g_steal_pointer(&verdict);
}

const Address *verdict_identifier(const Verdict *verdict)
{
    if (verdict->signature == NULL || verdict->signature->cert == NULL)
        return NULL;

    const GPtrArray *addresses = cert_addresses(verdict->signature->cert);

    if (verdict->author != NULL && address_list_has(addresses, verdict->author))
        return verdict->author;
    if (addresses->len > 0)
        return addresses->pdata[0];
    return verdict->by_binding ? verdict->author : NULL;
}

const CipherAlg *verdict_cipher(const Verdict *verdict)
{
    size_t inside = unwrapped_first_inside(verdict->unwrapped);

    return inside > 0 ? ((const Layer *)verdict->unwrapped->layers->pdata[inside - 1])->cipher
                      : NULL;
}

bool verdict_is_malleable(const Verdict *verdict)
{
    const CipherAlg *cipher = verdict_cipher(verdict);

    return cipher != NULL && !cipher->authenticated && verdict->result != RESULT_PASS;
}

const char *result_name(Result result)
{
    static const char *const names[] = {
        [RESULT_NONE] = "none",           [RESULT_PASS] = "pass",
        [RESULT_FAIL] = "fail",           [RESULT_POLICY] = "policy",
        [RESULT_NEUTRAL] = "neutral",     [RESULT_TEMPERROR] = "temperror",
        [RESULT_PERMERROR] = "permerror",
    };

    return names[result];
}
