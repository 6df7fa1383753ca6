/* Sorting certificates into anchors, intermediates and pins. */
#include "admin/trust_plan.h"

#include "smime/x509/personal.h"
#include "store/correspondents.h"
#include "store/identities.h"

void trust_plan_clear(TrustPlan *plan)
{
    g_clear_pointer(&plan->anchors, g_ptr_array_unref);
    g_clear_pointer(&plan->intermediates, g_ptr_array_unref);
    g_clear_pointer(&plan->pins, g_ptr_array_unref);
}

/* An emailAddress in the subject is not enough, since many private roots have one. */
static bool is_personal(Store *store, const Bundle *bundle, const Cert *cert, bool *personal,
                        GError **error)
{
    bool stored;

    if (!correspondents_have(store, cert, &stored, error)
        || (!stored && !identities_have(store, cert, &stored, error)))
        return false;
    *personal = cert_may_be_personal(cert, bundle, stored)
        && (stored || cert_is_marked_for_mail(cert) || !bundle_is_authority(cert));
    return true;
}

static bool has_issuer_among(const Cert *cert, const GPtrArray *certs)
{
    for (size_t i = 0; !cert_is_self_issued(cert) && i < certs->len; i++)
        if (cert_is_issued_by(cert, certs->pdata[i]))
            return true;
    return false;
}

/* A version 1 root with an address cannot say that it is a CA's: RFC 5280 section 6.1.4 (k). */
static bool is_old_root(const Cert *cert)
{
    BerReader extensions = cert_extensions(cert);

    return cert_is_self_issued(cert) && ber_at_end(&extensions);
}

/* Only the top of a chain becomes an anchor, so that it can still revoke the CAs below it. */
static bool sort_certs(Store *store, const Bundle *bundle, bool as_ca, TrustPlan *plan,
                       GError **error)
{
    g_autoptr(GPtrArray) cas = cert_list_new();

    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];
        bool personal = false;

        if (!as_ca && !is_personal(store, bundle, cert, &personal, error))
            return false;
        if (personal)
            cert_list_add(plan->pins, cert);
        else if (bundle_is_authority(cert) || (as_ca && is_old_root(cert)))
            cert_list_add(cas, cert);
    }
    for (size_t i = 0; i < cas->len; i++)
        cert_list_add(has_issuer_among(cas->pdata[i], cas) ? plan->intermediates : plan->anchors,
                      cas->pdata[i]);
    return true;
}

bool trust_plan_make(Store *store, const Bundle *bundle, bool as_ca, TrustPlan *plan,
                     GError **error)
{
    *plan = (TrustPlan){cert_list_new(), cert_list_new(), cert_list_new()};
    if (!sort_certs(store, bundle, as_ca, plan, error))
        return false;
    if (plan->anchors->len > 0)
        return true;
    if (plan->intermediates->len > 0)
        return fail(error, ERROR_USAGE, "these CAs certify each other; give the one to trust");
    if (as_ca)
        return fail(error, ERROR_USAGE, "--ca: found no CA's certificate");
    for (size_t i = 0; i < bundle->certs->len; i++)
        cert_list_add(plan->pins, bundle->certs->pdata[i]);
    return true;
}

void trust_plan_explain(const TrustPlan *plan, const Bundle *bundle, bool has_domains,
                        Reporter reporter)
{
    for (size_t i = 0; i < plan->pins->len; i++) {
        const Cert *cert = plan->pins->pdata[i];

        if (bundle_is_authority(cert) || is_old_root(cert) || plan->anchors->len > 0)
            report_notice(
                reporter,
                "pinned %s as a person's self-signed certificate, which cannot certify others; "
                "if it is a CA's, add it with --ca",
                cert_subject_label(cert));
        else if (i == 0)
            report_notice(reporter, "found no CA's certificate, so pinning instead");
    }
    for (size_t i = 0; !has_domains && i < plan->anchors->len; i++) {
        const Cert *cert = plan->anchors->pdata[i];

        if (cert_may_be_personal(cert, bundle, false))
            report_notice(reporter,
                          "warning: %s may be a person's certificate, and is now trusted for every "
                          "address; run \"sealwax trust pin %.16s\" if it is, or else add it again "
                          "with --domain",
                          cert_subject_label(cert), cert_fingerprint(cert));
    }
}
