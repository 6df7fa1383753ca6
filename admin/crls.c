/* Importing, listing and refreshing CRLs. */
#include "admin/crls.h"

#include "pki/trust/fetcher.h"
#include "smime/x509/name.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/ocsp_responses.h"

static char *describe(const Crl *crl, CrlImportResult result)
{
    static const char *const results[] = {
        [CRL_STORED] = "stored",
        [CRL_UNCHANGED] = "unchanged",
        [CRL_SUPERSEDED] = "skipped, since the store has a newer one",
        [CRL_POSTDATED] = "skipped, since it is dated in the future",
        [CRL_UNUSABLE] = "skipped, since it has an unknown critical extension",
    };

    return g_strdup_printf("%sCRL of %s, issued %s, %zu revoked: %s",
                           crl_is_delta(crl) ? "delta " : "", crl_issuer_label(crl),
                           timestamp_iso(crl_this_update(crl)).text, crl_entry_count(crl),
                           results[result]);
}

static bool import_one(Trust *trust, Store *transaction, GBytes *der, GPtrArray *lines,
                       Reporter reporter, GError **error)
{
    g_autoptr(Crl) crl = crl_parse(der, error);
    g_autoptr(GPtrArray) candidates =
        crl != NULL ? trust_certs_named(trust, crl_issuer(crl), error) : NULL;

    if (candidates == NULL)
        return false;

    const char *issuer = crl_issuer_label(crl);
    const Cert *signer = crls_pick_signer(crl, candidates);
    CrlImportResult result;

    if (signer == NULL && candidates->len > 0)
        return fail(error, ERROR_INTEGRITY,
                    "the signature on the CRL of %s matches no known key of that CA; if the CA has "
                    "another key, import that certificate along with the CRL",
                    issuer);
    if (!crls_add(transaction, (NewCrl){.crl = crl, .signer = signer}, &result, error))
        return false;
    if (result == CRL_UNUSABLE)
        return fail(error, ERROR_UNSUPPORTED, "the CRL of %s has the unknown critical extension %s",
                    issuer, crl_unknown_critical(crl));
    if (result == CRL_POSTDATED)
        return fail(error, ERROR_UNTRUSTED, "the CRL of %s is dated %s, which is in the future",
                    issuer, timestamp_iso(crl_this_update(crl)).text);
    if (signer == NULL)
        report_notice(reporter, "%s is not known here yet; its CRL counts once a path verifies it",
                      issuer);
    if (crl_next_update(crl) <= timestamp_now())
        report_notice(
            reporter,
            "the CRL of %s has been out of date since %s; it can revoke, but clears nothing",
            issuer, timestamp_date(crl_next_update(crl)).text);
    g_ptr_array_add(lines, describe(crl, result));
    return true;
}

static bool import_all(Store *transaction, TrustOptions options, const Bundle *bundle,
                       GPtrArray *lines, Reporter reporter, GError **error)
{
    options.fetch = false;

    g_autoptr(Trust) trust = trust_new(transaction, &options, error);

    if (trust == NULL)
        return false;
    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];

        if ((cert_key_usage(cert) & KEY_USAGE_CRL_SIGN) != 0
            && !intermediates_add(transaction, cert, error))
            return false;
    }
    for (size_t i = 0; i < bundle->crls->len; i++)
        if (!import_one(trust, transaction, bundle->crls->pdata[i], lines, reporter, error))
            return false;
    return true;
}

bool crl_records_import(const Settings *settings, Store *store, const Bundle *bundle,
                        Reporter reporter, GError **error)
{
    g_autoptr(Store) transaction = store_begin(store, error);
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);

    if (transaction == NULL
        || !import_all(transaction, settings->trust, bundle, lines, reporter, error)
        || !store_commit(transaction, error))
        return false;
    for (size_t i = 0; i < lines->len; i++)
        report_result(reporter, "%s", (const char *)lines->pdata[i]);
    return true;
}

static json_t *crl_to_json(const void *pointer)
{
    const CrlRecord *record = pointer;
    const Crl *crl = record->crl;
    g_autofree char *issuer = name_to_string(crl_issuer(crl));
    g_autofree char *number = crl_number(crl).len > 0 ? slice_to_hex(crl_number(crl)) : NULL;

    return json_pack(
        "{s:o, s:s?, s:b, s:o, s:o, s:b, s:I, s:b, s:o}", "issuer", text_to_json(issuer), "number",
        number, "delta", crl_is_delta(crl), "this_update", time_to_json(crl_this_update(crl)),
        "next_update", time_to_json(crl_next_update(crl)), "stale",
        crl_next_update(crl) <= timestamp_now(), "entries", (json_int_t)crl_entry_count(crl),
        "verified", record->signer != NULL, "url", text_to_json(record->url));
}

json_t *crl_records_list(Store *store, GError **error)
{
    g_autoptr(GPtrArray) records = crls_list(store, error);

    return records != NULL ? records_to_json(records, crl_to_json) : NULL;
}

static bool refresh_stored(const Settings *settings, Store *store, Reporter reporter,
                           size_t *failures, GError **error)
{
    g_autoptr(GPtrArray) records = crls_list(store, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const CrlRecord *record = records->pdata[i];
        g_autoptr(GError) cause = NULL;
        CrlImportResult result;

        if (record->url == NULL)
            continue;
        if (fetcher_refresh_crl(store, &settings->trust.fetching, record, &result, &cause)) {
            report_result(reporter, "%s: %s", record->url,
                          result == CRL_STORED ? "stored a newer CRL" : "nothing newer");
        } else {
            report_notice(reporter, "%s: %s", record->url, cause->message);
            (*failures)++;
        }
    }
    return records != NULL;
}

/* Validating a certificate fetches what its path lacks, and only if that reaches an anchor. */
static bool refresh_correspondents(const Settings *settings, Store *store, Reporter reporter,
                                   size_t *failures, GError **error)
{
    TrustOptions options = settings->trust;

    options.fetching.wait = options.fetching.timeout;

    g_autoptr(Trust) trust = trust_new(store, &options, error);
    g_autoptr(GPtrArray) list = trust != NULL ? correspondents_list(store, NULL, error) : NULL;

    for (size_t i = 0; list != NULL && i < list->len; i++) {
        const Correspondent *correspondent = list->pdata[i];
        g_autoptr(Address) address = address_parse(correspondent->owner, NULL);
        PathQuery query = {.cert = correspondent->cert, .address = address, .now = timestamp_now()};
        PathJudge judge = trust_validator(trust);
        g_autoptr(PathResult) result = judge.judge(judge.context, &query, error);

        if (result == NULL)
            return false;
        if (result->temporary) {
            report_notice(reporter, "%s", result->revocation_note);
            (*failures)++;
        }
    }
    return list != NULL;
}

bool crl_records_refresh(const Settings *settings, Store *store, Reporter reporter, GError **error)
{
    size_t failures = 0;

    if (!settings->trust.fetch)
        return fail(error, ERROR_CONFIG, "the setting fetch is off; use \"sealwax crl import\"");
    return refresh_stored(settings, store, reporter, &failures, error)
        && refresh_correspondents(settings, store, reporter, &failures, error)
        && crls_prune(store, timestamp_now(), error)
        && ocsp_responses_prune(store, timestamp_now(), error)
        && (failures == 0
            || fail(error, ERROR_SYSTEM, "not everything could be fetched; what was stored stays"));
}
