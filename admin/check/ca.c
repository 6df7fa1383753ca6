/* Checks of the built-in CA: its name constraints, and the CRLs that its certificates point to. */
#include "admin/ca.h"
#include "admin/check/context.h"
#include "net/http.h"
#include "pki/ca/issuer.h"

#define FIX_PUBLISH "serve it with ca_http, or have a web server publish ca_crl_file"

void check_ca_domains(CheckContext *context)
{
    g_autoptr(LocalCa) ca = local_ca_current(context->store, NULL); /* check_ca() reports why not */

    for (char **domain = context->settings->domains; ca != NULL && *domain != NULL; domain++) {
        const IssuerType *type = issuer_for_domain(&context->settings->issuer, *domain);

        if (type->backend != &local_issuer || !type->automatic || ca_allows_domain(ca, *domain))
            continue;
        check_report(context, SEVERITY_ERROR,
                     "the name constraints of the built-in CA exclude %s, so mail from there that "
                     "needs a new identity is deferred",
                     *domain);
        check_fix(context, "with %s in domains, run \"%s\"", *domain, local_ca_renew_command(ca));
    }
}

/* The administrator chose this URL, so it may be private. No redirect leads elsewhere. */
static Crl *download(const CheckContext *context, const char *url, GError **error)
{
    const FetchOptions *options = &context->settings->trust.fetching;
    HttpRequest request = {.url = url,
                           .proxy = options->proxy,
                           .allow_private = true,
                           .size_max = (size_t)options->size_limit,
                           .seconds_max = CONNECT_SECONDS,
                           .report_redirect = true};
    g_autoptr(GBytes) der = http_download(&request, error);
    Crl *crl = der != NULL ? crl_parse(der, error) : NULL;

    if (der != NULL && crl == NULL)
        g_prefix_error(error, "the answer is not a CRL in DER: ");
    return crl;
}

static bool lacks_revocations(const CheckContext *context, const LocalCa *ca, const Crl *published)
{
    g_autoptr(GBytes) der = NULL;
    g_autoptr(Crl) latest =
        local_ca_crl(context->store, ca, &der, NULL) && der != NULL ? crl_parse(der, NULL) : NULL;

    return latest != NULL && crl_entry_count(published) < crl_entry_count(latest);
}

static void check_published(CheckContext *context, const LocalCa *ca, const char *url)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Crl) crl = download(context, url, &error);

    if (crl == NULL)
        check_report(context, SEVERITY_WARNING, "the CRL at %s is missing: %s", url,
                     error->message);
    else if (!crl_is_issued_by(crl, ca->cert))
        check_report(context, SEVERITY_WARNING, "the CRL at %s is not signed by our CA \"%s\"", url,
                     cert_subject_label(ca->cert));
    else if (crl_next_update(crl) < timestamp_now())
        check_report(context, SEVERITY_WARNING, "the CRL at %s is stale: it expired on %s", url,
                     timestamp_date(crl_next_update(crl)).text);
    else if (lacks_revocations(context, ca, crl))
        check_report(context, SEVERITY_WARNING, "the CRL at %s is stale: it lacks a revocation",
                     url);
    else
        return;
    check_fix(context, FIX_PUBLISH);
}

/* Only the issuing CA's certificate points to the CRL of its root. */
static void check_root_crl(CheckContext *context, const LocalCa *ca)
{
    g_autoptr(LocalCa) root = ca_find(context->store, ca->root_id, NULL);
    g_autofree char *url =
        root != NULL ? local_ca_expand(root, context->settings->issuer.crl_url) : NULL;
    const GPtrArray *carried = cert_crl_urls(ca->cert);

    if (url != NULL && carried->len > 0 && strcmp(carried->pdata[0], url) == 0) {
        check_published(context, root, url);
    } else if (url != NULL) {
        check_report(context, SEVERITY_WARNING,
                     "the issuing CA's certificate does not point to its root's CRL at %s", url);
        check_fix(context, "run \"%s\"", local_ca_renew_command(ca));
    }
}

void check_ca_crl_url(CheckContext *context)
{
    g_autoptr(LocalCa) ca = local_ca_current(context->store, NULL);
    g_autofree char *url =
        ca != NULL ? local_ca_expand(ca, context->settings->issuer.crl_url) : NULL;
    g_autofree char *origin = url != NULL ? http_origin(url) : NULL;

    if (url == NULL)
        return;
    if (!context->settings->trust.fetch || origin == NULL) {
        check_note(context, "ca_crl_url was not tried, since %s",
                   origin == NULL ? "it is not HTTP" : "fetch is off");
        return;
    }
    check_published(context, ca, url);
    if (ca->root_id != NULL)
        check_root_crl(context, ca);
}
