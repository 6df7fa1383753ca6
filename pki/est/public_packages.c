/* Packages of certificates and CRLs. RFC 7030 section 4.1.3, RFC 8295 sections 3.2 and 4.2. */
#include "pki/est/sync_context.h"
#include "smime/x509/bundle.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/crls.h"

typedef struct {
    SyncItem *item;
    Store *store;
    Trust *trust;
    CmsSigned *data;
    GPtrArray *certs; /* of Cert: untrusted material */
} PublicPackage;

static void public_package_clear(PublicPackage *package)
{
    trust_free(package->trust);
    cms_signed_free(package->data);
    g_clear_pointer(&package->certs, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PublicPackage, public_package_clear)

/* A transaction must not wait for the network. Each later use checks revocation again. */
static bool public_package_open(PublicPackage *package, const EstReply *reply, GError **error)
{
    const SyncContext *sync = package->item->sync;
    TrustOptions options = *sync->options->trust;
    g_autoptr(GBytes) der = est_reply_content(reply, error);

    options.fetch = false;
    options.revocation = MIN(options.revocation, REVOCATION_SOFT);
    if (der == NULL || (package->data = est_read_signed(der, error)) == NULL
        || (package->trust = trust_new(package->store, &options, error)) == NULL)
        return false;

    const GPtrArray *own = cms_signed_certs(package->data);

    package->certs = cert_list_new();
    for (size_t i = 0; i < own->len; i++)
        if (cert_is_ca(own->pdata[i]))
            cert_list_add(package->certs, own->pdata[i]);
    for (size_t i = 0; i < sync->ca_certs->len; i++)
        cert_list_add(package->certs, sync->ca_certs->pdata[i]);
    return true;
}

/* Stores the intermediates of a valid path. */
static bool validate(const PublicPackage *package, const Cert *cert, const Address *address,
                     GError **error)
{
    PathJudge validator = trust_validator(package->trust);
    PathQuery query = {
        .cert = cert, .address = address, .certs = package->certs, .now = timestamp_now()};
    g_autoptr(PathResult) path = validator.judge(validator.context, &query, error);

    if (path == NULL)
        return false;
    if (path->fault != PATH_VALID)
        return fail(error, ERROR_UNTRUSTED, "%s", path->reason);
    return trust_learn(package->trust, path, NULL, error);
}

/* An anchor that is limited to domains is trusted for a CA only with an address in one of them. */
static bool validate_authority(const PublicPackage *package, const Cert *cert, GError **error)
{
    g_autoptr(GError) cause = NULL;

    if (validate(package, cert, NULL, &cause))
        return true;

    g_autoptr(GPtrArray) anchors = anchors_list(package->store, error);

    for (size_t i = 0; anchors != NULL && i < anchors->len; i++) {
        GStrv domains = ((const AnchorRecord *)anchors->pdata[i])->domains;
        g_autofree char *text = domains != NULL ? g_strconcat("postmaster@", *domains, NULL) : NULL;
        g_autoptr(Address) address = text != NULL ? address_parse(text, NULL) : NULL;
        g_autoptr(GError) again = NULL;

        if (address != NULL && validate(package, cert, address, &again))
            return true;
        if (again != NULL && error_is_ours(again))
            return error_pass(error, &again);
    }
    return anchors != NULL && error_pass(error, &cause);
}

/* No root is trusted for coming from the server, and what is below an untrusted one is useless. */
static bool import_ca_cert(const PublicPackage *package, const Cert *cert, bool *valid,
                           GError **error)
{
    SyncStep *step = &package->item->step;
    g_autoptr(GError) cause = NULL;

    cert_list_add(package->item->sync->ca_certs, cert);
    *valid = validate_authority(package, cert, &cause);
    if (!*valid)
        return error_is_ours(cause) ? error_pass(error, &cause)
                                    : sync_step_record(step, STEP_DONE, "skip %s: %s",
                                                       cert_subject_label(cert), cause->message);
    return cert_is_issued_by(cert, cert)
        || (intermediates_add(package->store, cert, error)
            && sync_step_record(step, STEP_DONE, "keep %s for building paths",
                                cert_subject_label(cert)));
}

bool apply_ca_certs(SyncItem *item, Store *transaction, const EstReply *reply,
                    G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(PublicPackage) package = {.item = item, .store = transaction};
    bool any_valid = false;

    if (!public_package_open(&package, reply, error))
        return false;

    const GPtrArray *certs = cms_signed_certs(package.data);

    for (size_t i = 0; i < certs->len; i++) {
        bool valid = false;

        if (bundle_is_authority(certs->pdata[i])
            && !import_ca_cert(&package, certs->pdata[i], &valid, error))
            return false;
        any_valid |= valid;
    }
    return any_valid || certs->len == 0
        || fail(error, ERROR_UNTRUSTED,
                "none of them has a valid path to an anchor; \"sealwax est cacerts\" prints the "
                "server's, for \"sealwax trust add\"");
}

static bool import_peer_cert(const PublicPackage *package, const Cert *cert, GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);
    SyncStep *step = &package->item->step;

    if (addresses->len == 0)
        return sync_step_record(step, STEP_DONE, "skip %s, which names no mail address",
                                cert_subject_label(cert));
    for (size_t i = 0; i < addresses->len; i++) {
        if (!validate(package, cert, addresses->pdata[i], error)) {
            g_prefix_error(error, "%s: ", address_text(addresses->pdata[i]));
            return false;
        }
        sync_step_record(step, STEP_DONE, "add a certificate for %s",
                         address_text(addresses->pdata[i]));
    }
    return correspondents_import(package->store, cert, NULL, error);
}

bool apply_peer_certs(SyncItem *item, Store *transaction, const EstReply *reply,
                      G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(PublicPackage) package = {.item = item, .store = transaction};

    if (!public_package_open(&package, reply, error))
        return false;

    const GPtrArray *certs = cms_signed_certs(package.data);

    for (size_t i = 0; i < certs->len; i++)
        if (!bundle_is_authority(certs->pdata[i])
            && !import_peer_cert(&package, certs->pdata[i], error))
            return false;
    return true;
}

/* Several certificates may hold the signing key, and one with a valid path is enough. */
static Cert *find_signer(const PublicPackage *package, const Crl *crl, GError **error)
{
    g_autoptr(GPtrArray) candidates = trust_certs_named(package->trust, crl_issuer(crl), error);
    const GPtrArray *sources[] = {cms_signed_certs(package->data), package->certs};
    g_autoptr(GError) cause = NULL;

    if (candidates == NULL)
        return NULL;
    for (size_t i = 0; i < G_N_ELEMENTS(sources); i++)
        for (size_t j = 0; j < sources[i]->len; j++)
            cert_list_add(candidates, sources[i]->pdata[j]);
    for (size_t i = 0; i < candidates->len && (cause == NULL || !error_is_ours(cause)); i++) {
        const Cert *cert = candidates->pdata[i];

        if ((cert_key_usage(cert) & KEY_USAGE_CRL_SIGN) == 0 || !crl_is_issued_by(crl, cert))
            continue;
        g_clear_error(&cause);
        if (validate_authority(package, cert, &cause))
            return cert_ref(cert);
    }
    if (cause == NULL)
        error_set(&cause, ERROR_UNTRUSTED, "no known key that may sign CRLs matches its signature");
    g_propagate_prefixed_error(error, g_steal_pointer(&cause),
                               "the CRL of %s: ", crl_issuer_label(crl));
    return NULL;
}

static bool import_crl(const PublicPackage *package, GBytes *der, GError **error)
{
    g_autoptr(Crl) crl = crl_parse(der, error);
    g_autoptr(Cert) signer = crl != NULL ? find_signer(package, crl, error) : NULL;
    CrlImportResult result;

    if (signer == NULL
        || !crls_add(package->store, (NewCrl){.crl = crl, .signer = signer}, &result, error))
        return false;
    if (result == CRL_POSTDATED)
        return fail(error, ERROR_UNTRUSTED, "the CRL of %s is dated in the future",
                    crl_issuer_label(crl));
    if (result == CRL_UNUSABLE)
        return sync_step_record(&package->item->step, STEP_DONE,
                                "skip the CRL of %s, which has the unknown critical extension %s",
                                crl_issuer_label(crl), crl_unknown_critical(crl));
    return sync_step_record(
        &package->item->step, STEP_DONE, "%s the CRL of %s, issued %s, %zu revoked",
        result == CRL_STORED ? "store" : "nothing new in", crl_issuer_label(crl),
        timestamp_iso(crl_this_update(crl)).text, crl_entry_count(crl));
}

bool apply_crls(SyncItem *item, Store *transaction, const EstReply *reply,
                G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(PublicPackage) package = {.item = item, .store = transaction};

    if (!public_package_open(&package, reply, error))
        return false;

    const GPtrArray *crls = cms_signed_crls(package.data);

    for (size_t i = 0; i < crls->len; i++)
        if (!import_crl(&package, crls->pdata[i], error))
            return false;
    return true;
}
