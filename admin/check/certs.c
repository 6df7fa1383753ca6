/* Checks of certificates and CRLs. They go by what the store has, and fetch nothing. */
#include "admin/check/context.h"
#include "pki/ca/issuer.h"
#include "policy/outbound/key_management.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/crls.h"
#include "store/identities.h"
#include "store/local_ca.h"

#define FIX_STORE "check that the store's database is up and undamaged"

/* True if the certificate ends within `notice` seconds, or has ended. A fix must then follow. */
static bool find_expiry(CheckContext *context, const char *role, const Cert *cert, int64_t notice,
                        Severity once_expired)
{
    g_autofree char *name = cert_display_name(cert);
    Timestamp left = cert_not_after(cert) - timestamp_now();

    if (left >= notice)
        return false;
    check_report(context, left < 0 ? once_expired : SEVERITY_WARNING, "%s %s %s on %s", role, name,
                 left < 0 ? "expired" : "expires", timestamp_date(cert_not_after(cert)).text);
    return true;
}

static bool must_sign(const Rule *rule)
{
    return rule->direction == DIRECTION_OUT && rule->sign == LEVEL_MUST;
}

static Severity without_signer(const CheckContext *context)
{
    return severity_of(check_first_rule(context, must_sign) != NULL);
}

/* An issuer renews its own, so those are of concern only once that is well overdue. */
static int64_t notice_for(const CheckContext *context, const IdentityRecord *record)
{
    const IssuerOptions *issuer = &context->settings->issuer;
    int64_t lifetime = cert_not_after(record->cert) - cert_not_before(record->cert);

    if (!issuer_for_owner(issuer, record->owners->pdata[0])->automatic
        || strcmp(record->origin, ORIGIN_IMPORTED) == 0)
        return issuer->renew_before;
    return MIN(issuer->renew_before, lifetime / 3) / 2;
}

/* A signature carries the stored chain, which needs all of the path but its two ends. */
static bool lacks_chain(const IdentityRecord *record, const PathResult *path)
{
    if (record->chain->len > 0 || cert_is_self_issued(record->cert))
        return false;
    return path->fault == PATH_NO_ANCHOR || path->chain->len > 2;
}

static void check_path(CheckContext *context, PathJudge trust, const IdentityRecord *record,
                       const char *role)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *name = cert_display_name(record->cert);
    PathQuery query = {.cert = record->cert, .certs = record->chain, .now = timestamp_now()};
    g_autoptr(PathResult) path = trust.judge(trust.context, &query, &error);

    if (path == NULL) {
        check_fail(context, error, FIX_STORE);
    } else if (path->fault == PATH_REVOKED || path->fault == PATH_EXPIRED) {
        check_report(context, SEVERITY_ERROR, "%s %s is not valid: %s", role, name, path->reason);
        check_fix(context, "import a new certificate with its chain");
    } else if (lacks_chain(record, path)) {
        check_report(context, SEVERITY_WARNING,
                     "%s %s has no chain, so its signatures may show as untrusted", role, name);
        check_fix(context,
                  "import it again together with the certificate of %s; if that is a root, "
                  "\"sealwax trust add\" it",
                  cert_issuer_label(record->cert));
    }
}

static void check_identity(CheckContext *context, PathJudge trust, const IdentityRecord *record)
{
    g_autofree char *role = g_strdup_printf("%s's identity", (char *)record->owners->pdata[0]);

    if (find_expiry(context, role, record->cert, notice_for(context, record),
                    without_signer(context)))
        check_fix(context, "import or issue its successor; keep this one for decrypting");
    if (cert_is_current(record->cert, timestamp_now()))
        check_path(context, trust, record, role);
}

static void enter_record(GHashTable *latest, const IdentityRecord *record, CertPurpose purpose)
{
    for (size_t i = 0; i < record->owners->len; i++) {
        g_autofree char *use = g_strdup_printf("%d %s", purpose, (char *)record->owners->pdata[i]);
        const IdentityRecord *other = g_hash_table_lookup(latest, use);

        if (other == NULL || cert_not_after(other->cert) < cert_not_after(record->cert))
            g_hash_table_insert(latest, g_steal_pointer(&use), (void *)record);
    }
}

/* The set of those that last longest for some owner and purpose. The rest have successors. */
static GHashTable *select_latest(const GPtrArray *records)
{
    g_autoptr(GHashTable) latest = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    GHashTable *selected = g_hash_table_new(NULL, NULL);

    for (size_t i = 0; i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        for (CertPurpose purpose = PURPOSE_SIGN_MAIL; purpose <= PURPOSE_ENCRYPT_MAIL; purpose++)
            if (!record->retired && cert_allows(record->cert, purpose))
                enter_record(latest, record, purpose);
    }

    g_autoptr(GList) values = g_hash_table_get_values(latest);

    for (const GList *link = values; link != NULL; link = link->next)
        g_hash_table_add(selected, link->data);
    return selected;
}

Trust *check_trust_offline(const CheckContext *context, RevocationMode revocation, GError **error)
{
    TrustOptions offline = context->settings->trust;

    offline.fetch = false;
    offline.revocation = revocation;
    offline.system_roots = context->has_system_roots;
    return trust_new(context->store, &offline, error);
}

void check_identities(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Trust) trust = check_trust_offline(context, REVOCATION_SOFT, &error);
    g_autoptr(GPtrArray) records =
        trust != NULL ? identities_list(context->store, NULL, &error) : NULL;

    if (records == NULL) {
        check_fail(context, error, FIX_STORE);
        return;
    }

    g_autoptr(GHashTable) latest = select_latest(records);

    if (g_hash_table_size(latest) == 0 && !issuer_is_in_use(&context->settings->issuer, NULL)) {
        check_report(context, without_signer(context),
                     "there is no identity in use, so no mail is signed");
        check_fix(context, "run \"sealwax identity import FILE\", or set issuer");
    }
    for (size_t i = 0; i < records->len; i++)
        if (g_hash_table_contains(latest, records->pdata[i]))
            check_identity(context, trust_validator(trust), records->pdata[i]);
}

void check_ca(CheckContext *context)
{
    const IssuerOptions *issuer = &context->settings->issuer;
    g_autoptr(GError) error = NULL;
    g_autoptr(LocalCa) authority =
        issuer_is_in_use(issuer, &local_issuer) ? local_ca_current(context->store, &error) : NULL;

    if (error != NULL)
        check_fail(context, error, "run \"sealwax ca init\", or change the setting issuer");
    else if (authority != NULL
             && find_expiry(context, "the built-in CA", authority->cert, 3 * issuer->renew_before,
                            SEVERITY_ERROR))
        check_fix(context, "run \"%s\", and pass any new root to partners",
                  local_ca_renew_command(authority));
}

static void check_personal_anchor(CheckContext *context, const AnchorRecord *record)
{
    bool bound = false;

    if (record->kind != TRUST_ANCHOR || record->domains != NULL
        || strcmp(record->origin, ORIGIN_IMPORTED) != 0
        || !correspondents_have(context->store, record->cert, &bound, NULL)
        || !cert_may_be_personal(record->cert, NULL, bound))
        return;

    g_autofree char *name = cert_display_name(record->cert);

    check_report(context, SEVERITY_WARNING,
                 "the anchor %s may be a person's certificate, and is trusted for every address",
                 name);
    check_fix(context,
              "run \"sealwax trust pin %.16s\"; if it is a CA's, add it again with --ca and "
              "--domain",
              cert_fingerprint(record->cert));
}

void check_anchors(CheckContext *context)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) records = anchors_list(context->store, &error);

    if (records == NULL) {
        check_fail(context, error, FIX_STORE);
        return;
    }
    for (size_t i = 0; i < records->len; i++) {
        const AnchorRecord *record = records->pdata[i];

        check_personal_anchor(context, record);
        if (record->kind != TRUST_BLOCK
            && find_expiry(context, "the trusted certificate", record->cert,
                           context->settings->issuer.renew_before, SEVERITY_WARNING))
            check_fix(context, "%s its successor, and then \"sealwax trust remove\" it",
                      record->kind == TRUST_PIN ? "pin" : "add");
    }
}

static void report_stale(CheckContext *context, const CrlRecord *record)
{
    const TrustOptions *options = &context->settings->trust;
    bool fetched = options->fetch && record->url != NULL;

    check_report(context, severity_of(options->revocation == REVOCATION_HARD && !fetched),
                 "the CRL of %s has been stale since %s", crl_issuer_label(record->crl),
                 timestamp_iso(crl_next_update(record->crl)).text);
    if (fetched)
        check_fix(context, "\"sealwax crl refresh\" fetches %s, or says why not", record->url);
    else
        check_fix(context, "get the CA's current CRL, and run \"sealwax crl import FILE\"");
}

/* One that came in a message is nobody's to keep fresh. */
void check_crls(CheckContext *context)
{
    if (context->settings->trust.revocation == REVOCATION_OFF)
        return;

    g_autoptr(GError) error = NULL;
    g_autoptr(GPtrArray) records = crls_list(context->store, &error);

    if (records == NULL) {
        check_fail(context, error, FIX_STORE);
        return;
    }
    for (size_t i = 0; i < records->len; i++) {
        const CrlRecord *record = records->pdata[i];

        if (!record->relayed && crl_next_update(record->crl) <= timestamp_now())
            report_stale(context, record);
    }
}

void check_archive(CheckContext *context)
{
    const Cert *cert = context->gateway->archive;

    if (cert == NULL)
        return;
    if (find_expiry(context, "the archive certificate", cert,
                    context->settings->issuer.renew_before, SEVERITY_WARNING))
        check_fix(context, "set archive_certificate to its successor");
    if (key_management_conflicts(key_management_of((CmsRecipient){.cert = cert}),
                                 KEY_MANAGEMENT_ANY)) {
        check_report(context, SEVERITY_WARNING,
                     "the archive certificate's key is not RSA, so it is left out of mail to RSA "
                     "keys, and the archive cannot decrypt that mail");
        check_fix(context, "set archive_certificate to a certificate with an RSA key");
    }
}
