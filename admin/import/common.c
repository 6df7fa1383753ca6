/* The common steps of importing. */
#include "admin/import/common.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/owner.h"

Trust *import_trust_new(const Import *import, GError **error)
{
    TrustOptions options = import->settings->trust;

    options.fetch = false;
    options.revocation = MIN(options.revocation, REVOCATION_SOFT);
    return trust_new(import->store, &options, error);
}

const char *import_origin(const Import *import, const void *object)
{
    return import->origins != NULL ? g_hash_table_lookup(import->origins, object) : NULL;
}

/* Among several certificates, --address and --domain are not meant for a root. */
static bool may_be_personal(const Import *import, const Cert *cert)
{
    bool bound = import->bound[0] != NULL && import->bundle->certs->len == 1;

    return cert_may_be_personal(cert, import->bundle, bound);
}

bool import_is_end_entity(const Import *import, const Cert *cert)
{
    return !bundle_is_authority(cert) || may_be_personal(import, cert);
}

bool import_has_owner(const Import *import, const Cert *cert)
{
    return import->bound[0] != NULL || cert_addresses(cert)->len > 0;
}

bool import_fail_ownerless(const Cert *cert, GError **error)
{
    return fail(error, ERROR_USAGE,
                "the certificate of %s names no mail address; say whose it is with --address or "
                "--domain",
                cert_subject_label(cert));
}

bool import_add_intermediates(const Import *import, Store *transaction, GError **error)
{
    for (size_t i = 0; i < import->bundle->certs->len; i++) {
        const Cert *cert = import->bundle->certs->pdata[i];

        if (!import_is_end_entity(import, cert) && !intermediates_add(transaction, cert, error))
            return false;
    }
    return true;
}

static void warn_of_contents(const Import *import, const Cert *cert, const char *name)
{
    g_autoptr(GError) cause = NULL;
    const PublicKey *key = cert_public_key(cert, &cause);
    Timestamp now = timestamp_now();

    if (cert_not_after(cert) < now)
        report_notice(import->reporter, "warning: %s expired on %s", name,
                      timestamp_date(cert_not_after(cert)).text);
    if (cert_not_before(cert) > now)
        report_notice(import->reporter, "warning: %s is not valid before %s", name,
                      timestamp_iso(cert_not_before(cert)).text);
    if (key == NULL)
        report_notice(import->reporter, "warning: %s", cause->message);
    else if (public_key_is_weak(key))
        report_notice(import->reporter,
                      "warning: %s has a weak key (%s); ask for a new certificate", name,
                      public_key_name(key));
}

/* Many people have one certificate for signing, and another for encryption. */
static bool has_other_cert_for(const Bundle *bundle, const Cert *cert, CertPurpose purpose)
{
    for (size_t i = 0; i < bundle->certs->len; i++)
        if (slice_equal(cert_subject(bundle->certs->pdata[i]), cert_subject(cert))
            && cert_allows(bundle->certs->pdata[i], purpose))
            return true;
    return false;
}

static bool warn_of_trust(const Import *import, Trust *trust, const Cert *cert, const char *name,
                          GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);
    PathQuery query = {.cert = cert,
                       .address = addresses->len > 0 ? addresses->pdata[0] : NULL,
                       .now = timestamp_now()};
    PathJudge judge = trust_validator(trust);
    g_autoptr(PathResult) result = judge.judge(judge.context, &query, error);

    if (result == NULL)
        return false;
    if (result->fault == PATH_NO_ANCHOR && may_be_personal(import, cert))
        report_notice(
            import->reporter,
            "warning: %s is not trusted yet: %s; check its fingerprint with its owner, and "
            "run \"sealwax trust pin %.16s\"",
            name, result->reason, cert_fingerprint(cert));
    else if (result->fault == PATH_NO_ANCHOR)
        report_notice(import->reporter, "warning: %s is not trusted yet: %s", name, result->reason);
    else if (result->fault != PATH_VALID)
        report_notice(import->reporter, "warning: %s is not trusted: %s", name, result->reason);
    return true;
}

bool import_report(const Import *import, Trust *trust, const Cert *cert, CertPurpose wanted,
                   GError **error)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)import->bound);
    g_autofree char *name = cert_display_name(cert);
    g_autoptr(GString) names = g_string_new(NULL);

    for (size_t i = 0; i < owners->len; i++)
        g_string_append_printf(names, "%s%s", i > 0 ? ", " : "", (char *)owners->pdata[i]);
    report_result(import->reporter, "imported %s %s for %s",
                  wanted == PURPOSE_SIGN_MAIL ? "identity" : "certificate", name, names->str);
    warn_of_contents(import, cert, name);
    if (!cert_allows(cert, wanted) && !has_other_cert_for(import->bundle, cert, wanted))
        report_notice(import->reporter, "warning: %s is not usable for %s mail", name,
                      wanted == PURPOSE_SIGN_MAIL ? "signing" : "encrypting");
    return !cert_is_current(cert, timestamp_now())
        || warn_of_trust(import, trust, cert, name, error);
}
