/*
 * Learning the sender's encryption certificate from inbound mail. RFC 8551 sections 2.5.3 and
 * 2.7.1.
 */
#include "pki/trust/learning.h"
#include "policy/inbound/context.h"
#include "smime/x509/personal.h"
#include "store/correspondents.h"

#define CERTS_TRIED_MAX 4

/* The search for the author's encryption certificate in one SignedData. */
typedef struct {
    const InboundContext *context;
    const Verdict *verdict;
    const CmsSigned *source;
    size_t tried;
    PathResult *path; /* of the certificate that was found, or NULL */
} EncryptionCertSearch;

static void search_clear(EncryptionCertSearch *search)
{
    path_result_unref(search->path);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(EncryptionCertSearch, search_clear)

/* Certificate planting: a message can supply a certificate only for its own From address. */
static bool is_candidate(const EncryptionCertSearch *search, const Cert *cert)
{
    return cert != NULL && (!cert_is_ca(cert) || cert_may_be_personal(cert, NULL, false))
        && cert_allows(cert, PURPOSE_ENCRYPT_MAIL)
        && address_list_has(cert_addresses(cert), search->verdict->author);
}

/* A slow CRL server must not decide which key a sender prefers. Each use validates it again. */
static bool is_acceptable(const EncryptionCertSearch *search, const PathResult *path)
{
    return path->fault == PATH_VALID
        || (path->fault == PATH_REVOCATION_UNKNOWN && path->temporary
            && search->verdict->result == RESULT_PASS);
}

static bool try_cert(EncryptionCertSearch *search, const Cert *cert, GError **error)
{
    PathJudge validator = search->context->options.judge;

    if (search->path != NULL || !is_candidate(search, cert) || search->tried++ >= CERTS_TRIED_MAX)
        return true;

    PathQuery query = {
        .cert = cert,
        .purpose = PURPOSE_ENCRYPT_MAIL,
        .address = search->verdict->author,
        .certs = cms_signed_certs(search->source),
        .crls = cms_signed_crls(search->source),
        .now = search->context->options.now,
    };
    g_autoptr(PathResult) path = validator.judge(validator.context, &query, error);

    if (path != NULL && is_acceptable(search, path))
        search->path = path_result_ref(path);
    return path != NULL;
}

/*
 * Orders by the signer's subject first (section 2.5.3.1), then newest first. `signer` may be NULL.
 */
static int compare_enclosed(const void *first, const void *second, void *signer)
{
    const Cert *a = *(Cert *const *)first;
    const Cert *b = *(Cert *const *)second;
    const char *subject = signer != NULL ? cert_subject_canonical(signer) : NULL;
    bool a_matches = g_strcmp0(cert_subject_canonical(a), subject) == 0;
    bool b_matches = g_strcmp0(cert_subject_canonical(b), subject) == 0;

    if (a_matches != b_matches)
        return a_matches ? -1 : 1;
    return (cert_not_before(a) < cert_not_before(b)) - (cert_not_before(a) > cert_not_before(b));
}

static bool try_enclosed(EncryptionCertSearch *search, const Cert *signer, GError **error)
{
    g_autoptr(GPtrArray) certs = g_ptr_array_new();

    g_ptr_array_extend(certs, (GPtrArray *)cms_signed_certs(search->source), NULL, NULL);
    g_ptr_array_sort_with_data(certs, compare_enclosed, (Cert *)signer);
    for (size_t i = 0; i < certs->len; i++)
        if (!try_cert(search, certs->pdata[i], error))
            return false;
    return true;
}

/*
 * Tries the certificate that SMIMEEncryptionKeyPreference names (section 2.5.3). The sender may
 * omit it and an attacker can strip it, so the store is searched too.
 */
static bool try_key_preference(EncryptionCertSearch *search, const CmsSignature *signature,
                               GError **error)
{
    if (signature->encryption_cert != NULL)
        return try_cert(search, signature->encryption_cert, error);

    g_autoptr(GPtrArray) stored =
        correspondents_find(search->context->gateway->store, search->verdict->author, error);

    for (size_t i = 0; stored != NULL && i < stored->len; i++) {
        const Cert *cert = ((const Correspondent *)stored->pdata[i])->cert;

        if (cms_signature_prefers(signature, cert))
            return try_cert(search, cert, error);
    }
    return stored != NULL;
}

static const Cert *found_cert(const EncryptionCertSearch *search)
{
    return search->path != NULL ? search->path->chain->pdata[0] : NULL;
}

static bool store_path(const EncryptionCertSearch *search, const PathResult *path, GError **error)
{
    return path == NULL
        || trust_learn(search->context->gateway->trust, path, cms_signed_crls(search->source),
                       error);
}

static bool learn_from_signature(const InboundContext *context, const Verdict *verdict,
                                 GError **error)
{
    const CmsSignature *signature = verdict->signature;
    Store *store = context->gateway->store;
    g_auto(EncryptionCertSearch) outer = {context, verdict, verdict->signed_data, 0, NULL};
    g_auto(EncryptionCertSearch) inner = {context, verdict, verdict->unwrapped->certs_only, 0,
                                          NULL};

    if (!store_path(&outer, signature->path, error) || !try_key_preference(&outer, signature, error)
        || !try_cert(&outer, signature->cert, error)
        || !try_enclosed(&outer, signature->cert, error)
        || (inner.source != NULL && !try_enclosed(&inner, signature->cert, error))
        || !store_path(&outer, outer.path, error) || !store_path(&inner, inner.path, error))
        return false;

    SignerPreference stated = {found_cert(outer.path != NULL ? &outer : &inner), signature->ciphers,
                               signature->signing_time, context->options.now};

    return learning_from_signature(store, verdict->author, &stated, error)
        && (inner.path == NULL
            || learning_add_fallback(store, verdict->author, found_cert(&inner), error));
}

/* A certs-only message is not authenticated, so it may supply a key only where there is none. */
static bool learn_from_certs_only(const InboundContext *context, const Verdict *verdict,
                                  GError **error)
{
    Store *store = context->gateway->store;
    g_auto(EncryptionCertSearch) search = {context, verdict, verdict->unwrapped->certs_only, 0,
                                           NULL};
    bool has_no_key;

    if (lookup_serves(context->gateway->lookup, verdict->author))
        return true;
    return learning_has_no_key(store, verdict->author, &has_no_key, error)
        && (!has_no_key || try_enclosed(&search, NULL, error))
        && (search.path == NULL
            || learning_from_certs_only(store, verdict->author, search.path, error));
}

void inbound_learn(const InboundContext *context, const Verdict *verdict)
{
    bool passed = verdict->result == RESULT_PASS;
    g_autoptr(GError) error = NULL;

    if (verdict->author == NULL || (!passed && verdict->unwrapped->certs_only == NULL))
        return;
    if (!(passed ? learn_from_signature : learn_from_certs_only)(context, verdict, &error))
        outcome_set_log_field(context->outcome, "not_learned", "%s", error->message);
}
