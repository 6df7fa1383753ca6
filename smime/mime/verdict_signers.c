/*
 * From signatures to a result. One good signature by the author is enough, since each layer
 * covers all the content; but none may show that something was altered.
 */
#include "smime/mime/verdict_signers.h"

#include "smime/mime/lines.h"

/* Which signature speaks for the message: the higher, and among equals the innermost. */
typedef enum {
    WEIGHT_NONE,
    WEIGHT_UNCHECKED,
    WEIGHT_STRANGER,
    WEIGHT_AUTHOR,
    WEIGHT_AUTHOR_IN_DOUBT, /* a later attempt may pass */
    WEIGHT_PASS,
    WEIGHT_ALTERED,
} Weight;

typedef struct {
    Verdict *verdict;
    const VerdictOptions *options;
    Weight weight;
    CmsEffort *effort; /* for all layers together */
} VerdictRanking;

/* A certificate that is not valid fails, as in RFC 7281 section 3.3. Not accepting one is policy.
 */
static Result result_of_path(const PathResult *path)
{
    switch (path->fault) {
    case PATH_NO_ANCHOR:
    case PATH_WRONG_PURPOSE:
    case PATH_WEAK:
    case PATH_BLOCKED:
        return RESULT_POLICY;
    case PATH_REVOCATION_UNKNOWN:
        return path->temporary ? RESULT_TEMPERROR : RESULT_POLICY;
    case PATH_UNSUPPORTED:
        return RESULT_NEUTRAL;
    case PATH_WORK_LIMIT:
        return RESULT_PERMERROR;
    default:
        return RESULT_FAIL;
    }
}

static Result result_of_signature(const CmsSignature *signature)
{
    switch (signature->status) {
    case SIGNATURE_GOOD:
        return signature->path != NULL ? RESULT_PASS : RESULT_NEUTRAL;
    case SIGNATURE_UNTRUSTED:
        return result_of_path(signature->path);
    case SIGNATURE_WEAK:
        return RESULT_POLICY;
    case SIGNATURE_BAD:
        return RESULT_FAIL;
    case SIGNATURE_NO_CERT:
        return RESULT_PERMERROR;
    default:
        return RESULT_NEUTRAL;
    }
}

/* RFC 8550 section 3. */
static bool speaks_for_author(const VerdictRanking *scales, const Cert *cert, bool *speaks,
                              GError **error)
{
    const Address *author = scales->verdict->author;
    Bindings bindings = scales->options->bindings;

    *speaks = cert != NULL && scales->options->any_sender;
    if (*speaks || cert == NULL || author == NULL)
        return true;
    *speaks = address_list_has(cert_addresses(cert), author);
    return cert_addresses(cert)->len > 0 || bindings.is_bound == NULL
        || bindings.is_bound(bindings.context, cert, author, speaks, error);
}

static Weight weight_of(const CmsSignature *signature, bool by_author)
{
    Result result = result_of_signature(signature);

    if (signature->status >= SIGNATURE_BAD)
        return signature->status == SIGNATURE_BAD ? WEIGHT_ALTERED : WEIGHT_UNCHECKED;
    if (!by_author)
        return WEIGHT_STRANGER;
    if (result == RESULT_PASS)
        return WEIGHT_PASS;
    return result == RESULT_TEMPERROR ? WEIGHT_AUTHOR_IN_DOUBT : WEIGHT_AUTHOR;
}

static void describe_pass(Verdict *verdict, const CmsSignature *signature)
{
    const PathResult *path = signature->path;
    const char *weakness = signature->weakness != NULL ? signature->weakness : path->weakness;
    g_autoptr(GString) notes = g_string_new(NULL);

    if (weakness != NULL)
        g_string_append_printf(notes, ", with the weak algorithm %s", weakness);
    if (path->revocation == STATUS_UNKNOWN)
        g_string_append(notes, ", revocation status unknown");
    verdict_set(verdict, RESULT_PASS, "signed by %s, issued by %s%s",
                cert_subject_label(signature->cert), cert_issuer_label(signature->cert),
                notes->str);
}

static void describe_stranger(Verdict *verdict, const Cert *cert)
{
    const GPtrArray *addresses = cert_addresses(cert);

    if (addresses->len == 0)
        verdict_set(verdict, RESULT_POLICY,
                    "signed by %s, whose certificate has no address and is not bound to the sender",
                    cert_subject_label(cert));
    else
        verdict_set(verdict, RESULT_POLICY, "signed by %s, who is not the sender in From",
                    address_text(addresses->pdata[0]));
}

static void describe(Verdict *verdict, const CmsSignature *signature, bool by_author)
{
    Result result = result_of_signature(signature);

    if (signature->status != SIGNATURE_GOOD)
        verdict_set(verdict, result, "%s", signature->reason);
    else if (result != RESULT_PASS)
        verdict_set(verdict, result, "the signer's certificate was not checked");
    else if (!by_author)
        describe_stranger(verdict, signature->cert);
    else
        describe_pass(verdict, signature);
}

static bool shows_change(const GPtrArray *signatures)
{
    for (size_t i = 0; i < signatures->len; i++)
        if (((const CmsSignature *)signatures->pdata[i])->status == SIGNATURE_BAD)
            return true;
    return false;
}

static GPtrArray *verify(const VerdictRanking *scales, const Layer *layer, GBytes *part,
                         GError **error)
{
    g_autoptr(Body) detached = part != NULL ? body_of_bytes(part) : NULL;
    CmsVerifyOptions options = {
        .detached = detached,
        .judge = scales->options->judge,
        .purpose = PURPOSE_SIGN_MAIL,
        .address = scales->options->any_sender ? NULL : scales->verdict->author,
        .now = scales->options->now,
        .legacy = scales->options->legacy,
        .effort = scales->effort,
    };

    return cms_signed_verify(layer->signed_data, &options, error);
}

/*
 * Over the bytes that arrived, which may be binary; failing that over their canonical form, as a
 * file with LF line ends needs (RFC 8551 section 3.1.1). The layer keeps the form that matched.
 */
static GPtrArray *verify_layer(const VerdictRanking *scales, Layer *layer, GError **error)
{
    g_autoptr(GPtrArray) first = verify(scales, layer, layer->signed_part, error);

    if (first == NULL || layer->signed_part == NULL || !shows_change(first)
        || (lines_flaws(slice_of_bytes(layer->signed_part)) & FLAW_BARE_LF) == 0)
        return g_steal_pointer(&first);

    g_autoptr(GBytes) canonical = lines_canonical(layer->signed_part, error);
    GPtrArray *second = canonical != NULL ? verify(scales, layer, canonical, error) : NULL;

    if (second != NULL && !shows_change(second)) {
        g_bytes_unref(layer->signed_part);
        layer->signed_part = g_steal_pointer(&canonical);
    }
    return second;
}

/* RFC 7281 section 3.2.1: the body of an entity is its part 1. */
static char *name_part(const Unwrapped *unwrapped, size_t index)
{
    const Layer *layer = unwrapped->layers->pdata[index];
    GString *part = g_string_new(NULL);

    for (size_t i = 0; i < index; i++) {
        const Layer *outer = unwrapped->layers->pdata[i];

        g_string_append(part, outer->signed_part != NULL ? "1." : "1/");
    }
    if (layer->signed_part == NULL && g_str_has_suffix(part->str, "."))
        g_string_truncate(part, part->len - 1);
    else
        g_string_append_c(part, layer->signed_part != NULL ? '2' : '1');
    g_string_replace(part, ".1/", "/", 0);
    return g_string_free(part, false);
}

static bool tip(VerdictRanking *scales, Weight weight, const Unwrapped *unwrapped, size_t index,
                const CmsSignature *signature)
{
    Verdict *verdict = scales->verdict;

    if (weight < scales->weight)
        return false;
    scales->weight = weight;
    verdict->signature = signature;
    verdict->signed_data = ((const Layer *)unwrapped->layers->pdata[index])->signed_data;
    g_free(verdict->part);
    verdict->part = name_part(unwrapped, index);
    return true;
}

static bool weigh_layer(VerdictRanking *scales, const Unwrapped *unwrapped, size_t index,
                        GError **error)
{
    g_autoptr(GError) cause = NULL;
    GPtrArray *signatures = verify_layer(scales, unwrapped->layers->pdata[index], &cause);
    Verdict *verdict = scales->verdict;

    if (signatures == NULL && error_is_ours(cause))
        return error_pass(error, &cause);
    if (signatures == NULL) {
        bool limited = error_is(cause, ERROR_LIMIT);
        Result result = error_is(cause, ERROR_INTEGRITY) ? RESULT_FAIL : RESULT_NEUTRAL;

        verdict->past_limit |= limited;
        tip(scales, WEIGHT_ALTERED, unwrapped, index, NULL);
        verdict_set(verdict, limited ? RESULT_PERMERROR : result, "%s", cause->message);
        return true;
    }
    g_ptr_array_add(verdict->signatures, signatures);
    if (signatures->len == 0 && tip(scales, WEIGHT_UNCHECKED, unwrapped, index, NULL))
        verdict_set(verdict, RESULT_NEUTRAL, "the signature names no signer");
    for (size_t i = 0; i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];
        bool by_author;

        if (!speaks_for_author(scales, signature->cert, &by_author, error))
            return false;
        if (!tip(scales, weight_of(signature, by_author), unwrapped, index, signature))
            continue;
        verdict->by_binding =
            by_author && !scales->options->any_sender && cert_addresses(signature->cert)->len == 0;
        describe(verdict, signature, by_author);
    }
    return true;
}

bool verdict_weigh_signers(Verdict *verdict, const Unwrapped *unwrapped, size_t first,
                           const VerdictOptions *options, GError **error)
{
    VerdictRanking scales = {verdict, options, WEIGHT_NONE, &(CmsEffort){0}};

    for (size_t i = first; i < unwrapped->layers->len; i++)
        if (((const Layer *)unwrapped->layers->pdata[i])->kind == LAYER_SIGNED
            && !weigh_layer(&scales, unwrapped, i, error))
            return false;
    return true;
}
