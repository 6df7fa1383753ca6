/* The status of a certificate by CRLs. RFC 5280 section 6.3.3. */
#include "smime/x509/crl_fields.h"
#include "smime/x509/validate/status.h"

#define SIGNER_DEPTH_MAX 3
#define DEFAULT_LIFETIME (30 * SECONDS_PER_DAY) /* of a CRL without nextUpdate */

/* An authentic CRL whose scope includes the certificate. */
typedef struct {
    const Crl *crl;
    RevocationOrigin origin;
    uint32_t reasons;
    const Cert *signer;
    const PublicKey *key;
    const char *weakness;
    bool in_force; /* if not, it can still revoke, but gives no good status */
} ApplicableCrl;

static bool is_signed_with(PathValidation *validation, ApplicableCrl *applicable,
                           const Cert *signer, const PublicKey *key)
{
    applicable->signer = signer;
    applicable->key = key;
    return key != NULL && validation_count_steps(validation, 1)
        && signed_object_verify(&applicable->crl->object, key, &applicable->weakness, NULL);
}

/*
 * Step (f). A signer may be covered by its own CRL, so it is assumed valid while that CRL is
 * checked.
 */
static bool is_valid_signer(CertPath *path, const Cert *signer)
{
    PathValidation *validation = path->validation;
    const Cert *anchor = path->certs[path->top];
    g_autofree char *cache_key = g_strconcat(signer->fingerprint, anchor->fingerprint, NULL);
    void *verdict;

    if (cert_list_has(validation->pending_signers, signer))
        return true;
    if (g_hash_table_lookup_extended(validation->signers, cache_key, NULL, &verdict))
        return verdict != NULL;
    if (validation->pending_signers->len == SIGNER_DEPTH_MAX)
        return validation_count_steps(validation, (size_t)validation->steps_left + 1);
    g_ptr_array_add(validation->pending_signers, (Cert *)signer);

    g_autoptr(PathResult) result = search_path(validation, signer, anchor);
    bool valid = result->fault == PATH_VALID;

    g_ptr_array_remove(validation->pending_signers, (Cert *)signer);
    g_hash_table_insert(validation->signers, g_steal_pointer(&cache_key), GINT_TO_POINTER(valid));
    return valid;
}

/* A CRL signer outside the path must have a keyUsage extension with cRLSign. */
static bool find_other_signer(CertPath *path, ApplicableCrl *applicable,
                              RevocationEvidence *evidence)
{
    const Crl *crl = applicable->crl;
    g_autoptr(GPtrArray) signers =
        candidates_certs(path->validation, crl->issuer, crl->issuer_canonical);

    for (size_t i = 0; i < signers->len; i++) {
        const Cert *signer = signers->pdata[i];

        if (signer->key_usage == UINT32_MAX || (signer->key_usage & KEY_USAGE_CRL_SIGN) == 0
            || !key_ids_agree(crl->authority_key_id, signer->key_id)
            || !is_signed_with(path->validation, applicable, signer, signer->key))
            continue;
        if (is_valid_signer(path, signer))
            return true;
        evidence_note_unusable(evidence,
                               "the CRL of %s is signed under a certificate that is not valid",
                               crl_issuer_label(crl));
    }
    return false;
}

static bool authenticate(CertPath *path, size_t issuer, ApplicableCrl *applicable,
                         RevocationEvidence *evidence)
{
    const Crl *crl = applicable->crl;

    for (size_t i = issuer; i <= path->top; i++) {
        if (strcmp(path->certs[i]->subject_canonical, crl->issuer_canonical) == 0
            && is_signed_with(path->validation, applicable, path->certs[i], path->keys[i]))
            return true;
    }
    if (find_other_signer(path, applicable, evidence))
        return true;
    evidence_note_unusable(evidence, "the signature on the CRL of %s does not match any known key",
                           crl_issuer_label(crl));
    return false;
}

static bool is_in_force(CertPath *path, const ApplicableCrl *applicable,
                        RevocationEvidence *evidence)
{
    const char *label = crl_issuer_label(applicable->crl);

    if ((applicable->signer->key_usage & KEY_USAGE_CRL_SIGN) == 0)
        evidence_note_unusable(evidence, "the key usage of %s does not let it sign CRLs", label);
    else if (applicable->weakness != NULL && !path->validation->options->legacy)
        evidence_note_unusable(evidence, "the CRL of %s uses %s, which needs legacy_algorithms",
                               label, applicable->weakness);
    else if (!status_is_issued(path->validation, applicable->crl->this_update))
        evidence_note_unusable(evidence, "the CRL of %s is dated in the future", label);
    else
        return true;
    return false;
}

static GArray *collect_applicable(CertPath *path, const Cert *cert, size_t issuer,
                                  RevocationEvidence *evidence)
{
    g_autoptr(GPtrArray) candidates = candidates_crls(path->validation, cert);
    GArray *crls = g_array_new(false, false, sizeof(ApplicableCrl));

    for (size_t i = 0; i < candidates->len && !validation_is_halted(path->validation); i++) {
        CandidateCrl *found = candidates->pdata[i];
        const Crl *crl = found->crl;
        ApplicableCrl applicable = {
            .crl = crl, .origin = found->origin, .reasons = crl_coverage(crl, cert)};

        if (applicable.reasons == 0 || !authenticate(path, issuer, &applicable, evidence))
            continue;
        if (crl->unknown_critical != NULL) {
            evidence_note_unusable(evidence, "the CRL of %s has the unknown critical extension %s",
                                   crl_issuer_label(crl), crl->unknown_critical);
            continue;
        }
        applicable.in_force = is_in_force(path, &applicable, evidence);
        if (applicable.in_force && found->signer == NULL
            && !cert_list_has(path->validation->pending_signers, applicable.signer))
            found->signer = cert_ref(applicable.signer);
        g_array_append_val(crls, applicable);
    }
    if (crls->len == 0 && candidates->len > 0)
        evidence_note_unusable(evidence, "no available CRL has it within its scope");
    return crls;
}

/* A CA with two keys may publish a CRL under each, so one key's CRLs never replace the other's. */
static bool can_replace(const ApplicableCrl *other, const ApplicableCrl *applicable)
{
    return other->in_force && strcmp(other->crl->scope, applicable->crl->scope) == 0
        && public_key_equal(other->key, applicable->key);
}

static bool is_superseded(const GArray *crls, const ApplicableCrl *applicable)
{
    for (size_t i = 0; i < crls->len; i++) {
        const ApplicableCrl *other = &g_array_index(crls, ApplicableCrl, i);

        if (can_replace(other, applicable) && (applicable->crl->is_delta || !other->crl->is_delta)
            && crl_is_newer(other->crl, applicable->crl))
            return true;
    }
    return false;
}

static const ApplicableCrl *find_delta(const GArray *crls, const ApplicableCrl *base)
{
    const ApplicableCrl *newest = NULL;

    for (size_t i = 0; i < crls->len; i++) {
        const ApplicableCrl *other = &g_array_index(crls, ApplicableCrl, i);

        if (can_replace(other, base) && crl_updates(other->crl, base->crl)
            && (newest == NULL || crl_is_newer(other->crl, newest->crl)))
            newest = other;
    }
    return newest;
}

static Timestamp expiry_time(const Crl *crl)
{
    return crl->next_update != TIMESTAMP_NEVER ? crl->next_update
                                               : crl->this_update + DEFAULT_LIFETIME;
}

static bool is_fresh(PathValidation *validation, const ApplicableCrl *applicable)
{
    return applicable != NULL && applicable->in_force
        && status_is_fresh(validation, applicable->crl->this_update, expiry_time(applicable->crl));
}

/* Steps (i) to (k). A delta's removeFromCRL lifts a hold, and nothing else. */
static bool find_entry(const ApplicableCrl *base, const ApplicableCrl *delta, const Cert *cert,
                       Revocation *revocation)
{
    bool listed = crl_find(base->crl, cert, revocation);
    Revocation update;

    if (delta != NULL && crl_find(delta->crl, cert, &update)
        && (!listed || revocation->reason == REASON_CERTIFICATE_HOLD)) {
        *revocation = update;
        listed = true;
    }
    return listed && revocation->reason != REASON_REMOVE_FROM_CRL;
}

static void apply_crl(CertPath *path, const Cert *cert, const ApplicableCrl *applicable,
                      const ApplicableCrl *delta, RevocationEvidence *evidence)
{
    const Crl *crl = applicable->crl;
    bool fresh_delta = is_fresh(path->validation, delta);
    bool fresh = is_fresh(path->validation, applicable) || fresh_delta;
    Timestamp as_of = MAX(crl->this_update, delta != NULL ? delta->crl->this_update : 0);
    Revocation revocation;

    if (find_entry(applicable, delta, cert, &revocation)) {
        evidence_add_revocation(path->validation, evidence, revocation, as_of, fresh);
    } else if (!fresh) {
        evidence_note_unusable(evidence, "the CRL of %s has been out of date since %s",
                               crl_issuer_label(crl), timestamp_date(expiry_time(crl)).text);
    } else if (crl->is_delta) {
        evidence_note_unusable(evidence, "the delta CRL of %s lacks its base",
                               crl_issuer_label(crl));
    } else {
        evidence_add_good(evidence, applicable->reasons, as_of,
                          fresh_delta && delta->origin == FROM_SENDER ? FROM_SENDER
                                                                      : applicable->origin);
        path_note_weakness(path, applicable->weakness);
        if (!fresh_delta || delta->origin == FROM_SENDER)
            evidence->delta_urls =
                cert->delta_crl_urls->len > 0 ? cert->delta_crl_urls : crl->delta_urls;
    }
}

void status_from_crls(CertPath *path, const Cert *cert, size_t issuer, RevocationEvidence *evidence)
{
    g_autoptr(GArray) crls = collect_applicable(path, cert, issuer, evidence);

    for (size_t i = 0; i < crls->len; i++) {
        const ApplicableCrl *applicable = &g_array_index(crls, ApplicableCrl, i);

        if (!is_superseded(crls, applicable))
            apply_crl(path, cert, applicable, find_delta(crls, applicable), evidence);
    }
}
