/* sealwax crl: revocation lists. */
#include "cli/commands.h"
#include "cli/files.h"
#include "cli/listing.h"
#include "pki/trust/fetcher.h"
#include "smime/x509/name.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/ocsp_responses.h"

#include <stdio.h>

static void describe(GString *report, const Crl *crl, CrlImportResult fate)
{
    static const char *const fates[] = {
        [CRL_STORED] = "stored",
        [CRL_UNCHANGED] = "unchanged",
        [CRL_SUPERSEDED] = "skipped, since the store has a newer one",
        [CRL_POSTDATED] = "skipped, since it is dated in the future",
        [CRL_UNUSABLE] = "skipped, since it has an unknown critical extension",
    };

    g_string_append_printf(report, "%sCRL of %s, issued %s, %zu revoked: %s\n",
                           crl_is_delta(crl) ? "delta " : "", crl_issuer_label(crl),
                           timestamp_iso(crl_this_update(crl)).text, crl_entry_count(crl),
                           fates[fate]);
}

static bool import_one(Trust *trust, Store *transaction, GBytes *der, GString *report,
                       GError **error)
{
    g_autoptr(Crl) crl = crl_parse(der, error);
    g_autoptr(GPtrArray) namesakes =
        crl != NULL ? trust_certs_named(trust, crl_issuer(crl), error) : NULL;

    if (namesakes == NULL)
        return false;

    const char *issuer = crl_issuer_label(crl);
    const Cert *signer = crls_pick_signer(crl, namesakes);
    CrlImportResult fate;

    if (signer == NULL && namesakes->len > 0)
        return fail(error, ERROR_INTEGRITY,
                    "the signature on the CRL of %s matches no known key of that CA; if the CA has "
                    "another key, import that certificate along with the CRL",
                    issuer);
    if (!crls_add(transaction, (NewCrl){.crl = crl, .signer = signer}, &fate, error))
        return false;
    if (fate == CRL_UNUSABLE)
        return fail(error, ERROR_UNSUPPORTED, "the CRL of %s has the unknown critical extension %s",
                    issuer, crl_unknown_critical(crl));
    if (fate == CRL_POSTDATED)
        return fail(error, ERROR_UNTRUSTED, "the CRL of %s is dated %s, which is in the future",
                    issuer, timestamp_iso(crl_this_update(crl)).text);
    if (signer == NULL)
        cli_warn("%s is not known here yet; its CRL counts once a path verifies it", issuer);
    if (crl_next_update(crl) <= timestamp_now())
        cli_warn("the CRL of %s has been out of date since %s; it can revoke, but clears nothing",
                 issuer, timestamp_date(crl_next_update(crl)).text);
    describe(report, crl, fate);
    return true;
}

static bool import_all(Store *transaction, TrustOptions options, const Bundle *bundle,
                       GString *report, GError **error)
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
        if (!import_one(trust, transaction, bundle->crls->pdata[i], report, error))
            return false;
    return true;
}

static bool crl_import(Cli *cli, GError **error)
{
    if (!cli_parse(cli, NULL, 1, ANY_NUMBER, error) || cli_store(cli, error) == NULL)
        return false;

    g_autoptr(Bundle) bundle =
        files_read_bundle(cli->words, cli->count, NULL, IMPORT_PUBLIC, error);

    if (bundle == NULL)
        return false;
    if (bundle->crls->len == 0)
        return fail(error, ERROR_MALFORMED, "%s: found no CRL", cli->words[0]);

    g_autoptr(Store) transaction = store_begin(cli->store, error);
    g_autoptr(GString) report = g_string_new(NULL);

    if (transaction == NULL || !import_all(transaction, cli->settings->trust, bundle, report, error)
        || !store_commit(transaction, error))
        return false;
    fputs(report->str, stdout);
    return true;
}

static json_t *crl_row(const void *pointer)
{
    const CrlRecord *record = pointer;
    const Crl *crl = record->crl;
    g_autofree char *issuer = name_to_string(crl_issuer(crl));
    g_autofree char *number = crl_number(crl).len > 0 ? slice_to_hex(crl_number(crl)) : NULL;

    return json_pack(
        "{s:o, s:s?, s:b, s:o, s:o, s:b, s:I, s:b, s:o}", "issuer", listing_text(issuer), "number",
        number, "delta", crl_is_delta(crl), "this_update", listing_time(crl_this_update(crl)),
        "next_update", listing_time(crl_next_update(crl)), "stale",
        crl_next_update(crl) <= timestamp_now(), "entries", (json_int_t)crl_entry_count(crl),
        "verified", record->signer != NULL, "url", listing_text(record->url));
}

static bool crl_list(Cli *cli, GError **error)
{
    static const char *const columns[] = {"issuer", "delta",    "entries", "next_update",
                                          "stale",  "verified", "url",     NULL};
    gboolean as_json = false;
    const GOptionEntry options[] = {LISTING_JSON_OPTION(&as_json), {0}};
    Store *store = cli_parse(cli, options, 0, 0, error) ? cli_store(cli, error) : NULL;
    g_autoptr(GPtrArray) records = store != NULL ? crls_list(store, error) : NULL;

    if (records != NULL)
        listing_print_records(records, crl_row, columns, as_json);
    return records != NULL;
}

static bool refresh_stored(Cli *cli, size_t *failures, GError **error)
{
    g_autoptr(GPtrArray) records = crls_list(cli->store, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const CrlRecord *record = records->pdata[i];
        g_autoptr(GError) cause = NULL;
        CrlImportResult fate;

        if (record->url == NULL)
            continue;
        if (fetcher_refresh_crl(cli->store, &cli->settings->trust.fetching, record, &fate,
                                &cause)) {
            printf("%s: %s\n", record->url,
                   fate == CRL_STORED ? "stored a newer CRL" : "nothing newer");
        } else {
            cli_warn("%s: %s", record->url, cause->message);
            (*failures)++;
        }
    }
    return records != NULL;
}

/* Validating a certificate fetches what its path lacks, and only if that reaches an anchor. */
static bool refresh_correspondents(Cli *cli, size_t *failures, GError **error)
{
    TrustOptions options = cli->settings->trust;

    options.fetching.wait = options.fetching.timeout;

    g_autoptr(Trust) trust = trust_new(cli->store, &options, error);
    g_autoptr(GPtrArray) list = trust != NULL ? correspondents_list(cli->store, NULL, error) : NULL;

    for (size_t i = 0; list != NULL && i < list->len; i++) {
        const Correspondent *correspondent = list->pdata[i];
        g_autoptr(Address) address = address_parse(correspondent->owner, NULL);
        PathQuery query = {.cert = correspondent->cert, .address = address, .now = timestamp_now()};
        PathJudge judge = trust_judge(trust);
        g_autoptr(PathResult) result = judge.judge(judge.context, &query, error);

        if (result == NULL)
            return false;
        if (result->temporary) {
            cli_warn("%s", result->revocation_note);
            (*failures)++;
        }
    }
    return list != NULL;
}

static bool crl_refresh(Cli *cli, GError **error)
{
    size_t failures = 0;

    if (!cli_parse(cli, NULL, 0, 0, error) || cli_store(cli, error) == NULL)
        return false;
    if (!cli->settings->trust.fetch)
        return fail(error, ERROR_CONFIG, "the setting fetch is off; use \"sealwax crl import\"");
    return refresh_stored(cli, &failures, error) && refresh_correspondents(cli, &failures, error)
        && crls_prune(cli->store, timestamp_now(), error)
        && ocsp_responses_prune(cli->store, timestamp_now(), error)
        && (failures == 0
            || fail(error, ERROR_SYSTEM, "not everything could be fetched; what was stored stays"));
}

/* clang-format off */
const Command crl_commands[] = {
    {"import",  "FILE...", "Store CRLs", crl_import, NULL},
    {"list",    "",        "List the stored CRLs", crl_list, NULL},
    {"refresh", "",        "Fetch the stored CRLs again, and what correspondents' certificates need", crl_refresh, NULL},
    {0},
};
/* clang-format on */
