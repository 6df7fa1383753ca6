/* Adding and removing anchors, pins and blocks. */
#include "admin/trust.h"

#include "admin/trust_plan.h"
#include "smime/x509/personal.h"

static void report(Reporter reporter, const char *what, const Cert *cert)
{
    report_result(reporter, "%s %.16s %s", what, cert_fingerprint(cert), cert_subject_label(cert));
}

static bool add_all(Store *transaction, const GPtrArray *certs, TrustKind kind, char **domains,
                    GError **error)
{
    for (size_t i = 0; i < certs->len; i++)
        if (!anchors_add(transaction, certs->pdata[i], kind, (const char *const *)domains,
                         ORIGIN_IMPORTED, error))
            return false;
    return true;
}

static void report_all(Reporter reporter, const GPtrArray *certs, TrustKind kind)
{
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *cert = certs->pdata[i];

        report(reporter, trust_kind_name(kind), cert);
        if (kind != TRUST_BLOCK && !cert_is_current(cert, timestamp_now()))
            report_notice(reporter, "%s is valid only from %s to %s", cert_subject_label(cert),
                          timestamp_date(cert_not_before(cert)).text,
                          timestamp_date(cert_not_after(cert)).text);
    }
}

bool trust_records_add(Store *store, const GPtrArray *certs, TrustKind kind, char **domains,
                       Reporter reporter, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !add_all(transaction, certs, kind, domains, error)
        || !store_commit(transaction, error))
        return false;
    report_all(reporter, certs, kind);
    return true;
}

static bool add_plan(Store *store, const TrustPlan *plan, char **domains, Reporter reporter,
                     GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    if (transaction == NULL || !add_all(transaction, plan->anchors, TRUST_ANCHOR, domains, error)
        || !add_all(transaction, plan->pins, TRUST_PIN, domains, error))
        return false;
    for (size_t i = 0; i < plan->intermediates->len; i++)
        if (!intermediates_add(transaction, plan->intermediates->pdata[i], error))
            return false;
    if (!store_commit(transaction, error))
        return false;
    report_all(reporter, plan->anchors, TRUST_ANCHOR);
    report_all(reporter, plan->pins, TRUST_PIN);
    for (size_t i = 0; i < plan->intermediates->len; i++)
        report(reporter, "intermediate", plan->intermediates->pdata[i]);
    return true;
}

bool trust_records_add_bundle(Store *store, const Bundle *bundle, bool as_ca, char **domains,
                              Reporter reporter, GError **error)
{
    g_auto(TrustPlan) plan = {0};

    if (!trust_plan_make(store, bundle, as_ca, &plan, error)
        || !add_plan(store, &plan, domains, reporter, error))
        return false;
    if (!as_ca)
        trust_plan_explain(&plan, bundle, domains != NULL, reporter);
    return true;
}

GPtrArray *trust_records_subjects(const Bundle *bundle, GError **error)
{
    g_autoptr(GPtrArray) subjects = cert_list_new();

    for (size_t i = 0; i < bundle->certs->len; i++)
        if (bundle->certs->len == 1 || !cert_is_ca_in(bundle->certs->pdata[i], bundle))
            cert_list_add(subjects, bundle->certs->pdata[i]);
    if (subjects->len == 0)
        return fail_null(error, ERROR_USAGE,
                         "these are the certificates of several CAs; give the one that you mean");
    return g_steal_pointer(&subjects);
}

bool trust_records_remove(Store *store, const GPtrArray *certs, bool intermediates,
                          Reporter reporter, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);

    for (size_t i = 0; transaction != NULL && i < certs->len; i++)
        if (!(intermediates ? intermediates_remove : anchors_remove)(
                transaction, cert_fingerprint(certs->pdata[i]), error))
            return false;
    if (transaction == NULL || !store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < certs->len; i++)
        report(reporter, "removed", certs->pdata[i]);
    return true;
}
