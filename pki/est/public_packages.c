/* Packages of certificates and CRLs. RFC 7030 section 4.1.3, RFC 8295 sections 3.2 and 4.2. */
#include "pki/est/sync_context.h"
#include "smime/x509/bundle.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/correspondents.h"
#include "store/crls.h"

typedef struct {
    SyncTask *task;
    Store *store;
    Trust *trust;
    CmsSigned *data;
    GPtrArray *certs; /* of Cert: untrusted material */
} Intake;

static void intake_clear(Intake *intake)
{
    trust_free(intake->trust);
    cms_signed_free(intake->data);
    g_clear_pointer(&intake->certs, g_ptr_array_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Intake, intake_clear)

/* A transaction must not wait for the network. Each later use settles the status afresh. */
static bool intake_start(Intake *intake, const EstReply *reply, GError **error)
{
    const SyncContext *run = intake->task->run;
    TrustOptions options = *run->options->trust;
    g_autoptr(GBytes) der = est_reply_content(reply, error);

    options.fetch = false;
    options.revocation = MIN(options.revocation, REVOCATION_SOFT);
    if (der == NULL || (intake->data = est_read_signed(der, error)) == NULL
        || (intake->trust = trust_new(intake->store, &options, error)) == NULL)
        return false;

    const GPtrArray *own = cms_signed_certs(intake->data);

    intake->certs = cert_list_new();
    for (size_t i = 0; i < own->len; i++)
        if (cert_is_ca(own->pdata[i]))
            cert_list_add(intake->certs, own->pdata[i]);
    for (size_t i = 0; i < run->ca_certs->len; i++)
        cert_list_add(intake->certs, run->ca_certs->pdata[i]);
    return true;
}

/* Keeps the intermediates of a valid path. */
static bool validate(const Intake *intake, const Cert *cert, const Address *address, GError **error)
{
    PathJudge judge = trust_judge(intake->trust);
    PathQuery query = {
        .cert = cert, .address = address, .certs = intake->certs, .now = timestamp_now()};
    g_autoptr(PathResult) path = judge.judge(judge.context, &query, error);

    if (path == NULL)
        return false;
    if (path->fault == PATH_NO_ANCHOR)
        return fail(error, ERROR_UNTRUSTED, "%s; see \"sealwax trust %s\"", path->reason,
                    cert_may_be_personal(cert, NULL, false) ? "pin" : "add");
    if (path->fault != PATH_VALID)
        return fail(error, ERROR_UNTRUSTED, "%s", path->reason);
    return trust_learn(intake->trust, path, NULL, error);
}

/* An anchor that is limited to domains vouches for a CA only on behalf of an address there. */
static bool validate_authority(const Intake *intake, const Cert *cert, GError **error)
{
    g_autoptr(GError) cause = NULL;

    if (validate(intake, cert, NULL, &cause))
        return true;

    g_autoptr(GPtrArray) anchors = anchors_list(intake->store, error);

    for (size_t i = 0; anchors != NULL && i < anchors->len; i++) {
        GStrv domains = ((const AnchorRecord *)anchors->pdata[i])->domains;
        g_autofree char *text = domains != NULL ? g_strconcat("postmaster@", *domains, NULL) : NULL;
        g_autoptr(Address) address = text != NULL ? address_parse(text, NULL) : NULL;
        g_autoptr(GError) again = NULL;

        if (address != NULL && validate(intake, cert, address, &again))
            return true;
        if (again != NULL && error_is_ours(again))
            return error_pass(error, &again);
    }
    return anchors != NULL && error_pass(error, &cause);
}

/* No root is trusted for coming from the server, and what is below an untrusted one is useless. */
static bool take_ca_cert(const Intake *intake, const Cert *cert, bool *valid, GError **error)
{
    SyncStep *step = &intake->task->step;
    g_autoptr(GError) cause = NULL;

    cert_list_add(intake->task->run->ca_certs, cert);
    *valid = validate_authority(intake, cert, &cause);
    if (!*valid)
        return error_is_ours(cause) ? error_pass(error, &cause)
                                    : step_conclude(step, STEP_DONE, "pass over %s: %s",
                                                    cert_subject_label(cert), cause->message);
    return cert_is_issued_by(cert, cert)
        || (intermediates_add(intake->store, cert, error)
            && step_conclude(step, STEP_DONE, "keep %s for building paths",
                             cert_subject_label(cert)));
}

bool apply_ca_certs(SyncTask *task, Store *transaction, const EstReply *reply,
                    G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(Intake) intake = {.task = task, .store = transaction};
    bool any_valid = false;

    if (!intake_start(&intake, reply, error))
        return false;

    const GPtrArray *certs = cms_signed_certs(intake.data);

    for (size_t i = 0; i < certs->len; i++) {
        bool valid = false;

        if (bundle_is_authority(certs->pdata[i])
            && !take_ca_cert(&intake, certs->pdata[i], &valid, error))
            return false;
        any_valid |= valid;
    }
    return any_valid || certs->len == 0
        || fail(error, ERROR_UNTRUSTED,
                "none of them has a valid path to an anchor; \"sealwax est cacerts\" prints the "
                "server's, for \"sealwax trust add\"");
}

static bool take_peer_cert(const Intake *intake, const Cert *cert, GError **error)
{
    const GPtrArray *addresses = cert_addresses(cert);
    SyncStep *step = &intake->task->step;

    if (addresses->len == 0)
        return step_conclude(step, STEP_DONE, "pass over %s, which names no mail address",
                             cert_subject_label(cert));
    for (size_t i = 0; i < addresses->len; i++) {
        if (!validate(intake, cert, addresses->pdata[i], error)) {
            g_prefix_error(error, "%s: ", address_text(addresses->pdata[i]));
            return false;
        }
        step_conclude(step, STEP_DONE, "add a certificate for %s",
                      address_text(addresses->pdata[i]));
    }
    return correspondents_import(intake->store, cert, NULL, error);
}

bool apply_peer_certs(SyncTask *task, Store *transaction, const EstReply *reply,
                      G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(Intake) intake = {.task = task, .store = transaction};

    if (!intake_start(&intake, reply, error))
        return false;

    const GPtrArray *certs = cms_signed_certs(intake.data);

    for (size_t i = 0; i < certs->len; i++)
        if (!bundle_is_authority(certs->pdata[i])
            && !take_peer_cert(&intake, certs->pdata[i], error))
            return false;
    return true;
}

/* Several certificates may hold the signing key, and one with a valid path is enough. */
static Cert *find_signer(const Intake *intake, const Crl *crl, GError **error)
{
    g_autoptr(GPtrArray) candidates = trust_certs_named(intake->trust, crl_issuer(crl), error);
    const GPtrArray *sources[] = {cms_signed_certs(intake->data), intake->certs};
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
        if (validate_authority(intake, cert, &cause))
            return cert_ref(cert);
    }
    if (cause == NULL)
        error_set(&cause, ERROR_UNTRUSTED, "no known key that may sign CRLs matches its signature");
    g_propagate_prefixed_error(error, g_steal_pointer(&cause),
                               "the CRL of %s: ", crl_issuer_label(crl));
    return NULL;
}

static bool take_crl(const Intake *intake, GBytes *der, GError **error)
{
    g_autoptr(Crl) crl = crl_parse(der, error);
    g_autoptr(Cert) signer = crl != NULL ? find_signer(intake, crl, error) : NULL;
    CrlImportResult fate;

    if (signer == NULL
        || !crls_add(intake->store, (NewCrl){.crl = crl, .signer = signer}, &fate, error))
        return false;
    if (fate == CRL_POSTDATED)
        return fail(error, ERROR_UNTRUSTED, "the CRL of %s is dated in the future",
                    crl_issuer_label(crl));
    if (fate == CRL_UNUSABLE)
        return step_conclude(&intake->task->step, STEP_DONE,
                             "pass over the CRL of %s, which has the unknown critical extension %s",
                             crl_issuer_label(crl), crl_unknown_critical(crl));
    return step_conclude(&intake->task->step, STEP_DONE, "%s the CRL of %s, issued %s, %zu revoked",
                         fate == CRL_STORED ? "store" : "nothing new in", crl_issuer_label(crl),
                         timestamp_iso(crl_this_update(crl)).text, crl_entry_count(crl));
}

bool apply_crls(SyncTask *task, Store *transaction, const EstReply *reply,
                G_GNUC_UNUSED PackageResult *result, GError **error)
{
    g_auto(Intake) intake = {.task = task, .store = transaction};

    if (!intake_start(&intake, reply, error))
        return false;

    const GPtrArray *crls = cms_signed_crls(intake.data);

    for (size_t i = 0; i < crls->len; i++)
        if (!take_crl(&intake, crls->pdata[i], error))
            return false;
    return true;
}
