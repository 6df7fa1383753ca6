/*
 * Ranking signatures to get one result, RFC 7281 section 3.3. One good signature by the author is
 * enough, since each layer covers all the content, but none may show an alteration.
 */
#include "smime/mime/verdict_signers.h"

#include "smime/mime/lines.h"

/* The signature of the highest rank decides the verdict, and among equals the innermost. */
typedef enum {
    RANK_NONE,
    RANK_UNCHECKED,
    RANK_NOT_AUTHOR,
    RANK_AUTHOR,
    RANK_AUTHOR_TEMPERROR, /* a later attempt may pass */
    RANK_PASS,
    RANK_ALTERED,
} SignatureRank;

typedef struct {
    Verdict *verdict;
    const VerdictOptions *options;
    SignatureRank rank;
    CmsEffort *effort;      /* for all layers together */
    GPtrArray *known_certs; /* of the author; empty until a signature needs them */
} VerdictRanking;

/* An invalid certificate is "fail" (RFC 7281 section 3.3), and an unacceptable one "policy". */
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

/*
 * The certificate must be for the From address, or anyone with a trusted certificate could sign as
 * the author (signature spoofing): RFC 8550 section 3.
 */
static bool is_author_cert(const VerdictRanking *ranking, const Cert *cert, bool *matches,
                           GError **error)
{
    const Address *author = ranking->verdict->author;
    Bindings bindings = ranking->options->bindings;

    *matches = cert != NULL && ranking->options->any_sender;
    if (*matches || cert == NULL || author == NULL)
        return true;
    *matches = address_list_has(cert_addresses(cert), author);
    return *matches || bindings.is_bound == NULL
        || (cert_addresses(cert)->len > 0 && !ranking->options->bind_any_cert)
        || bindings.is_bound(bindings.context, cert, author, matches, error);
}

static SignatureRank rank_of(const CmsSignature *signature, bool by_author)
{
    Result result = result_of_signature(signature);

    if (signature->status >= SIGNATURE_BAD)
        return signature->status == SIGNATURE_BAD ? RANK_ALTERED : RANK_UNCHECKED;
    if (!by_author)
        return RANK_NOT_AUTHOR;
    if (result == RESULT_PASS)
        return RANK_PASS;
    return result == RESULT_TEMPERROR ? RANK_AUTHOR_TEMPERROR : RANK_AUTHOR;
}

static void describe_pass(Verdict *verdict, const CmsSignature *signature)
{
    const PathResult *path = signature->path;
    const char *weakness = signature->weakness != NULL ? signature->weakness : path->weakness;
    g_autoptr(GString) notes = g_string_new(NULL);

    if (verdict->by_binding && cert_addresses(signature->cert)->len > 0)
        g_string_append(notes,
                        ", with a gateway or deputy certificate that is bound to the sender");
    if (weakness != NULL)
        g_string_append_printf(notes, ", with the weak algorithm %s", weakness);
    if (path->revocation == STATUS_UNKNOWN)
        g_string_append(notes, ", revocation status unknown");
    verdict_set(verdict, RESULT_PASS, "signed by %s, issued by %s%s",
                cert_subject_label(signature->cert), cert_issuer_label(signature->cert),
                notes->str);
}

static void describe_other_signer(Verdict *verdict, const Cert *cert)
{
    const GPtrArray *addresses = cert_addresses(cert);

    if (addresses->len == 0)
        verdict_set(verdict, RESULT_POLICY,
                    "signed by %s, whose certificate has no address and is not bound to the sender",
                    cert_subject_label(cert));
    else
        verdict_set(verdict, RESULT_POLICY, "signed by %s, who is not the sender in From",
                    address_text(addresses->pdata[0]));
    verdict->by_other_signer = true;
}

static void describe(Verdict *verdict, const CmsSignature *signature, bool by_author)
{
    Result result = result_of_signature(signature);

    if (signature->status != SIGNATURE_GOOD)
        verdict_set(verdict, result, "%s", signature->reason);
    else if (result != RESULT_PASS)
        verdict_set(verdict, result, "the signer's certificate was not checked");
    else if (!by_author)
        describe_other_signer(verdict, signature->cert);
    else
        describe_pass(verdict, signature);
}

static bool has_status(const GPtrArray *signatures, SignatureStatus status)
{
    for (size_t i = 0; i < signatures->len; i++)
        if (((const CmsSignature *)signatures->pdata[i])->status == status)
            return true;
    return false;
}

static GPtrArray *verify_once(const VerdictRanking *ranking, const Layer *layer, GBytes *part,
                              GError **error)
{
    g_autoptr(Body) detached = part != NULL ? body_of_bytes(part) : NULL;
    CmsVerifyOptions options = {
        .detached = detached,
        .certs = ranking->known_certs,
        .judge = ranking->options->judge,
        .purpose = PURPOSE_SIGN_MAIL,
        .address = ranking->options->any_sender ? NULL : ranking->verdict->author,
        .now = ranking->options->now,
        .legacy = ranking->options->legacy,
        .effort = ranking->effort,
    };

    return cms_signed_verify(layer->signed_data, &options, error);
}

/* A sender may leave out a certificate that the recipient already has: RFC 8550 section 2.3. */
static GPtrArray *verify(const VerdictRanking *ranking, const Layer *layer, GBytes *part,
                         GError **error)
{
    g_autoptr(GPtrArray) signatures = verify_once(ranking, layer, part, error);
    SignerCertSource source = ranking->options->signer_certs;
    const Address *author = ranking->verdict->author;

    if (signatures == NULL || !has_status(signatures, SIGNATURE_NO_CERT) || source.find == NULL
        || author == NULL || ranking->known_certs->len > 0)
        return g_steal_pointer(&signatures);
    if (!source.find(source.context, author, ranking->known_certs, error))
        return NULL;
    return ranking->known_certs->len > 0 ? verify_once(ranking, layer, part, error)
                                         : g_steal_pointer(&signatures);
}

/*
 * Verifies the bytes that arrived, which may be binary. It falls back to their canonical form,
 * which a file with LF line ends needs (RFC 8551 section 3.1.1). The layer stores the form that
 * matched.
 */
static GPtrArray *verify_layer(const VerdictRanking *ranking, Layer *layer, GError **error)
{
    g_autoptr(GPtrArray) first = verify(ranking, layer, layer->signed_part, error);

    if (first == NULL || layer->signed_part == NULL || !has_status(first, SIGNATURE_BAD)
        || (lines_flaws(slice_of_bytes(layer->signed_part)) & FLAW_BARE_LF) == 0)
        return g_steal_pointer(&first);

    g_autoptr(GBytes) canonical = lines_canonical(layer->signed_part, error);
    GPtrArray *second = canonical != NULL ? verify(ranking, layer, canonical, error) : NULL;

    if (second != NULL && !has_status(second, SIGNATURE_BAD)) {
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

static bool select_if_highest(VerdictRanking *ranking, SignatureRank rank,
                              const Unwrapped *unwrapped, size_t index,
                              const CmsSignature *signature)
{
    Verdict *verdict = ranking->verdict;

    if (rank < ranking->rank)
        return false;
    ranking->rank = rank;
    verdict->signature = signature;
    verdict->signed_data = ((const Layer *)unwrapped->layers->pdata[index])->signed_data;
    g_free(verdict->part);
    verdict->part = name_part(unwrapped, index);
    return true;
}

static bool rank_layer(VerdictRanking *ranking, const Unwrapped *unwrapped, size_t index,
                       GError **error)
{
    g_autoptr(GError) cause = NULL;
    GPtrArray *signatures = verify_layer(ranking, unwrapped->layers->pdata[index], &cause);
    Verdict *verdict = ranking->verdict;

    if (signatures == NULL && error_is_ours(cause))
        return error_pass(error, &cause);
    if (signatures == NULL) {
        bool limited = error_is(cause, ERROR_LIMIT);
        Result result = error_is(cause, ERROR_INTEGRITY) ? RESULT_FAIL : RESULT_NEUTRAL;

        verdict->past_limit |= limited;
        select_if_highest(ranking, RANK_ALTERED, unwrapped, index, NULL);
        verdict_set(verdict, limited ? RESULT_PERMERROR : result, "%s", cause->message);
        return true;
    }
    g_ptr_array_add(verdict->signatures, signatures);
    if (signatures->len == 0 && select_if_highest(ranking, RANK_UNCHECKED, unwrapped, index, NULL))
        verdict_set(verdict, RESULT_NEUTRAL, "the signature names no signer");
    for (size_t i = 0; i < signatures->len; i++) {
        const CmsSignature *signature = signatures->pdata[i];
        bool by_author;

        if (!is_author_cert(ranking, signature->cert, &by_author, error))
            return false;
        if (!select_if_highest(ranking, rank_of(signature, by_author), unwrapped, index, signature))
            continue;
        verdict->by_binding = by_author && !ranking->options->any_sender
            && !address_list_has(cert_addresses(signature->cert), verdict->author);
        describe(verdict, signature, by_author);
    }
    return true;
}

bool verdict_rank_signers(Verdict *verdict, const Unwrapped *unwrapped, size_t first,
                          const VerdictOptions *options, GError **error)
{
    g_autoptr(GPtrArray) known_certs = cert_list_new();
    VerdictRanking ranking = {verdict, options, RANK_NONE, &(CmsEffort){0}, known_certs};

    for (size_t i = first; i < unwrapped->layers->len; i++)
        if (((const Layer *)unwrapped->layers->pdata[i])->kind == LAYER_SIGNED
            && !rank_layer(&ranking, unwrapped, i, error))
            return false;
    return true;
}
