/* The cause and the remedy of each fault of a path, as "(cause, see this or that)". */
#include "pki/trust/remedy.h"

#include "net/http.h"
#include "store/anchors.h"

#define SCHEME_SHOWN_MAX 16

typedef struct {
    const RemedyContext *context;
    const TrustOptions *options;
    const PathResult *result;
    const Cert *cert; /* the one at fault */
    GString *text;
    size_t remedies;
} RemedyText;

static void add_remedy(RemedyText *out, const char *remedy)
{
    const char *first = out->text->len > 0 ? ", see " : "see ";

    g_string_append_printf(out->text, "%s%s", out->remedies++ > 0 ? " or " : first, remedy);
}

static bool has_http_url(const GPtrArray *urls)
{
    for (size_t i = 0; i < urls->len; i++) {
        g_autofree char *server = http_server(urls->pdata[i]);

        if (server != NULL)
            return true;
    }
    return false;
}

/*
 * By signature, since anyone can write a root's name into a certificate, and anywhere in the chain,
 * since a cross-certificate may lead past the root.
 */
static const SystemRoot *find_issuing_root(const RootList *list, const GPtrArray *chain)
{
    for (size_t i = 0; i < chain->len; i++) {
        for (size_t j = 0; j < list->roots->len; j++) {
            const SystemRoot *root = list->roots->pdata[j];

            if (cert_is_issued_by(chain->pdata[i], root->cert))
                return root;
        }
    }
    return NULL;
}

static bool explain_distrusted_root(RemedyText *out)
{
    const SystemRoot *root = find_issuing_root(out->context->roots, out->result->chain);

    if (root == NULL || cert_not_before(out->context->query->cert) <= root->distrust_after)
        return false;
    g_string_append_printf(out->text, "Mozilla distrusts what was issued under %s after %s",
                           cert_subject_label(root->cert),
                           timestamp_date(root->distrust_after).text);
    return true;
}

/* The module is the only record of what was trusted before another list replaced it. */
static bool explain_dropped_root(RemedyText *out)
{
    const RootList *in_use = out->context->roots;

    if (in_use->place == ROOTS_IN_MODULE)
        return false;

    const RootList *module = root_cache_module(out->context->trust->roots);
    const SystemRoot *root = find_issuing_root(module, out->result->chain);

    if (root == NULL || module->newest > in_use->newest)
        return false;
    g_string_append_printf(out->text, "Mozilla has dropped %s for e-mail",
                           cert_subject_label(root->cert));
    return true;
}

static void explain_missing_issuer(RemedyText *out)
{
    if (out->context->issuer_failure != NULL) {
        g_string_append_printf(out->text, "its issuer could not be fetched from %s",
                               out->context->issuer_failure);
        if (out->context->fetch_pending)
            add_remedy(out, "fetch_wait");
    } else if (!(out->options->fetch && out->options->fetching.issuers)
               && !cert_is_self_issued(out->cert) && has_http_url(cert_issuer_urls(out->cert))) {
        g_string_append(out->text, "it has a caIssuers URL");
        add_remedy(out, out->options->fetch ? "fetch_issuers" : "fetch and fetch_issuers");
    }
}

static void explain_no_anchor(RemedyText *out)
{
    const RootList *roots = out->context->roots;

    if (roots == NULL)
        return;
    if (out->options->system_roots && roots->roots->len == 0) {
        g_string_append(out->text, "the public roots could not be loaded");
        add_remedy(out, "sealwax check");
    } else if (explain_distrusted_root(out) || explain_dropped_root(out)) {
        add_remedy(out, "sealwax trust add");
    } else if (out->result->chain->len == 1 && cert_is_self_issued(out->cert)) {
        add_remedy(out, "sealwax trust pin");
    } else {
        explain_missing_issuer(out);
        add_remedy(out, "sealwax trust add");
        if (!out->options->system_roots)
            add_remedy(out, "system_trust");
        else if (system_roots_are_old(roots, out->context->query->now))
            add_remedy(out, "sealwax trust update");
    }
}

/* A CA can renew its certificate for the same key. */
static void explain_expired(RemedyText *out)
{
    if (out->context->roots != NULL && out->result->faulty_index > 0)
        add_remedy(out, "sealwax trust add for a renewed one");
}

/* A CA's name constraints bind the certificates below it, so at the top the cause is --domain. */
static void explain_name_constraint(RemedyText *out)
{
    size_t top = out->result->chain->len - 1;

    if (out->result->faulty_index == top)
        add_remedy(out, top > 0 ? "sealwax trust add --domain" : "sealwax trust pin --domain");
}

static void explain_unknown_status(RemedyText *out)
{
    const GPtrArray *urls = cert_crl_urls(out->cert);
    const char *scheme =
        urls->len > 0 && !has_http_url(urls) ? g_uri_peek_scheme(urls->pdata[0]) : NULL;

    if (out->context->status_failure != NULL)
        g_string_append(out->text, out->context->status_failure);
    if (scheme != NULL)
        g_string_append_printf(out->text, "%sits CRL is only at an unsupported %.*s: URL",
                               out->text->len > 0 ? ", and " : "", SCHEME_SHOWN_MAX, scheme);
    if (out->context->fetch_pending)
        add_remedy(out, "fetch_wait");
    if (!out->options->fetch && out->context->roots != NULL
        && (has_http_url(urls) || has_http_url(cert_ocsp_urls(out->cert))))
        add_remedy(out, "fetch");
    add_remedy(out, "sealwax crl import");
    if (out->result->fault == PATH_REVOCATION_UNKNOWN)
        add_remedy(out, "the setting revocation");
}

/* A block is by subject and key, so its record may be of another certificate. */
static bool explain_block(RemedyText *out, GError **error)
{
    g_autoptr(GPtrArray) records =
        anchors_find(out->context->trust->store, cert_subject(out->cert), error);
    const AnchorRecord *block =
        records != NULL ? anchors_pick(records, TRUST_BLOCK, out->cert) : NULL;

    if (block != NULL) {
        add_remedy(out, "sealwax trust remove");
        g_string_append_printf(out->text, " %.16s", cert_fingerprint(block->cert));
    }
    return records != NULL;
}

/* Without a default, so that the compiler asks for a decision on each new fault. */
static bool explain(RemedyText *out, GError **error)
{
    switch (out->result->fault) {
    case PATH_NO_ANCHOR:
        explain_no_anchor(out);
        break;
    case PATH_EXPIRED:
        explain_expired(out);
        break;
    case PATH_NAME_CONSTRAINT:
        explain_name_constraint(out);
        break;
    case PATH_VALID:
    case PATH_REVOCATION_UNKNOWN:
        if (out->result->revocation == STATUS_UNKNOWN)
            explain_unknown_status(out);
        break;
    case PATH_BLOCKED:
        return explain_block(out, error);
    case PATH_WEAK: /* the reason names legacy_algorithms already */
    case PATH_BAD_SIGNATURE:
    case PATH_NOT_YET_VALID:
    case PATH_NOT_CA:
    case PATH_TOO_LONG:
    case PATH_WRONG_PURPOSE:
    case PATH_POLICY:
    case PATH_CRITICAL_EXTENSION:
    case PATH_UNSUPPORTED:
    case PATH_REVOKED:
    case PATH_WORK_LIMIT:
        break;
    }
    return true;
}

static void append_in_parentheses(char **text, const GString *addition)
{
    g_autofree char *old = *text;

    *text = old != NULL ? g_strdup_printf("%s (%s)", old, addition->str) : NULL;
}

bool remedy_append(const RemedyContext *context, PathResult *result, GError **error)
{
    g_autoptr(GString) text = g_string_new(NULL);
    RemedyText out = {.context = context,
                      .options = &context->trust->options,
                      .result = result,
                      .cert = result->chain->pdata[result->faulty_index],
                      .text = text};

    if (!explain(&out, error))
        return false;
    if (text->len > 0) {
        append_in_parentheses(&result->reason, text);
        append_in_parentheses(&result->revocation_note, text);
    }
    return true;
}
