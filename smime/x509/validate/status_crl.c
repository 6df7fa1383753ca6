/* The status of a certificate by CRLs. RFC 5280 section 6.3.3. */
#include "smime/x509/crl_fields.h"
#include "smime/x509/validate/status.h"

#define SIGNER_DEPTH_MAX 3
#define DEFAULT_LIFETIME (30 * SECONDS_PER_DAY) /* of a CRL without nextUpdate */

/* An authentic CRL whose scope includes the certificate. */
typedef struct {
    const Crl *crl;
    Origin origin;
    uint32_t reasons;
    const Cert *signer;
    const PublicKey *key;
    const char *weakness;
    bool in_force; /* if not, it can still revoke, but it clears nothing */
} ApplicableCrl;

static bool is_signed_with(Validation *run, ApplicableCrl *witness, const Cert *signer,
                           const PublicKey *key)
{
    witness->signer = signer;
    witness->key = key;
    return key != NULL && validation_spend(run, 1)
        && signed_object_verify(&witness->crl->object, key, &witness->weakness, NULL);
}

/* Step (f). A signer may be covered by its own CRL, and is given the benefit while that is read. */
static bool is_valid_signer(Path *path, const Cert *signer)
{
    Validation *run = path->run;
    const Cert *anchor = path->certs[path->top];
    g_autofree char *question = g_strconcat(signer->fingerprint, anchor->fingerprint, NULL);
    void *verdict;

    if (cert_list_has(run->pending_signers, signer))
        return true;
    if (g_hash_table_lookup_extended(run->signers, question, NULL, &verdict))
        return verdict != NULL;
    if (run->pending_signers->len == SIGNER_DEPTH_MAX)
        return validation_spend(run, (size_t)run->budget + 1);
    g_ptr_array_add(run->pending_signers, (Cert *)signer);

    g_autoptr(PathResult) result = search_path(run, signer, anchor);
    bool valid = result->fault == PATH_VALID;

    g_ptr_array_remove(run->pending_signers, (Cert *)signer);
    g_hash_table_insert(run->signers, g_steal_pointer(&question), GINT_TO_POINTER(valid));
    return valid;
}

/* A certificate outside the path must say outright that it is for CRLs. */
static bool find_other_signer(Path *path, ApplicableCrl *witness, Evidence *evidence)
{
    const Crl *crl = witness->crl;
    g_autoptr(GPtrArray) signers = candidates_certs(path->run, crl->issuer, crl->issuer_canonical);

    for (size_t i = 0; i < signers->len; i++) {
        const Cert *signer = signers->pdata[i];

        if (signer->key_usage == UINT32_MAX || (signer->key_usage & KEY_USAGE_CRL_SIGN) == 0
            || !key_ids_agree(crl->authority_key_id, signer->key_id)
            || !is_signed_with(path->run, witness, signer, signer->key))
            continue;
        if (is_valid_signer(path, signer))
            return true;
        evidence_add_doubt(evidence,
                           "the CRL of %s is signed under a certificate that is not valid",
                           crl_issuer_label(crl));
    }
    return false;
}

static bool authenticate(Path *path, size_t issuer, ApplicableCrl *witness, Evidence *evidence)
{
    const Crl *crl = witness->crl;

    for (size_t i = issuer; i <= path->top; i++) {
        if (strcmp(path->certs[i]->subject_canonical, crl->issuer_canonical) == 0
            && is_signed_with(path->run, witness, path->certs[i], path->keys[i]))
            return true;
    }
    if (find_other_signer(path, witness, evidence))
        return true;
    evidence_add_doubt(evidence, "the signature on the CRL of %s does not match any known key",
                       crl_issuer_label(crl));
    return false;
}

static bool is_in_force(Path *path, const ApplicableCrl *witness, Evidence *evidence)
{
    const char *label = crl_issuer_label(witness->crl);

    if ((witness->signer->key_usage & KEY_USAGE_CRL_SIGN) == 0)
        evidence_add_doubt(evidence, "the key usage of %s does not let it sign CRLs", label);
    else if (witness->weakness != NULL && !path->run->options->legacy)
        evidence_add_doubt(evidence, "the CRL of %s uses %s, which needs legacy_algorithms", label,
                           witness->weakness);
    else if (!status_is_issued(path->run, witness->crl->this_update))
        evidence_add_doubt(evidence, "the CRL of %s is dated in the future", label);
    else
        return true;
    return false;
}

static GArray *gather(Path *path, const Cert *cert, size_t issuer, Evidence *evidence)
{
    g_autoptr(GPtrArray) candidates = candidates_crls(path->run, cert);
    GArray *witnesses = g_array_new(false, false, sizeof(ApplicableCrl));

    for (size_t i = 0; i < candidates->len && !validation_is_halted(path->run); i++) {
        FoundCrl *found = candidates->pdata[i];
        const Crl *crl = found->crl;
        ApplicableCrl witness = {
            .crl = crl, .origin = found->origin, .reasons = crl_coverage(crl, cert)};

        if (witness.reasons == 0 || !authenticate(path, issuer, &witness, evidence))
            continue;
        if (crl->unknown_critical != NULL) {
            evidence_add_doubt(evidence, "the CRL of %s has the unknown critical extension %s",
                               crl_issuer_label(crl), crl->unknown_critical);
            continue;
        }
        witness.in_force = is_in_force(path, &witness, evidence);
        if (witness.in_force && found->signer == NULL
            && !cert_list_has(path->run->pending_signers, witness.signer))
            found->signer = cert_ref(witness.signer);
        g_array_append_val(witnesses, witness);
    }
    if (witnesses->len == 0 && candidates->len > 0)
        evidence_add_doubt(evidence, "no available CRL has it within its scope");
    return witnesses;
}

/* A CA with two keys may keep a list under each, so one key's lists never replace the other's. */
static bool is_sibling(const ApplicableCrl *other, const ApplicableCrl *witness)
{
    return other->in_force && strcmp(other->crl->scope, witness->crl->scope) == 0
        && public_key_equal(other->key, witness->key);
}

static bool is_superseded(const GArray *witnesses, const ApplicableCrl *witness)
{
    for (size_t i = 0; i < witnesses->len; i++) {
        const ApplicableCrl *other = &g_array_index(witnesses, ApplicableCrl, i);

        if (is_sibling(other, witness) && (witness->crl->is_delta || !other->crl->is_delta)
            && crl_is_newer(other->crl, witness->crl))
            return true;
    }
    return false;
}

static const ApplicableCrl *find_delta(const GArray *witnesses, const ApplicableCrl *base)
{
    const ApplicableCrl *newest = NULL;

    for (size_t i = 0; i < witnesses->len; i++) {
        const ApplicableCrl *other = &g_array_index(witnesses, ApplicableCrl, i);

        if (is_sibling(other, base) && crl_updates(other->crl, base->crl)
            && (newest == NULL || crl_is_newer(other->crl, newest->crl)))
            newest = other;
    }
    return newest;
}

static Timestamp end_of_life(const Crl *crl)
{
    return crl->next_update != TIMESTAMP_NEVER ? crl->next_update
                                               : crl->this_update + DEFAULT_LIFETIME;
}

static bool is_fresh(Validation *run, const ApplicableCrl *witness)
{
    return witness != NULL && witness->in_force
        && status_is_fresh(run, witness->crl->this_update, end_of_life(witness->crl));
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

static void hear(Path *path, const Cert *cert, const ApplicableCrl *witness,
                 const ApplicableCrl *delta, Evidence *evidence)
{
    const Crl *crl = witness->crl;
    bool fresh_delta = is_fresh(path->run, delta);
    bool fresh = is_fresh(path->run, witness) || fresh_delta;
    Timestamp as_of = MAX(crl->this_update, delta != NULL ? delta->crl->this_update : 0);
    Revocation revocation;

    if (find_entry(witness, delta, cert, &revocation)) {
        evidence_add_revocation(path->run, evidence, revocation, as_of, fresh);
    } else if (!fresh) {
        evidence_add_doubt(evidence, "the CRL of %s has been out of date since %s",
                           crl_issuer_label(crl), timestamp_date(end_of_life(crl)).text);
    } else if (crl->is_delta) {
        evidence_add_doubt(evidence, "the delta CRL of %s lacks its base", crl_issuer_label(crl));
    } else {
        evidence_add_clearance(evidence, witness->reasons, as_of,
                               fresh_delta && delta->origin == FROM_SENDER ? FROM_SENDER
                                                                           : witness->origin);
        path_note_weakness(path, witness->weakness);
        if (!fresh_delta || delta->origin == FROM_SENDER)
            evidence->delta_urls =
                cert->delta_crl_urls->len > 0 ? cert->delta_crl_urls : crl->delta_urls;
    }
}

void status_from_crls(Path *path, const Cert *cert, size_t issuer, Evidence *evidence)
{
    g_autoptr(GArray) witnesses = gather(path, cert, issuer, evidence);

    for (size_t i = 0; i < witnesses->len; i++) {
        const ApplicableCrl *witness = &g_array_index(witnesses, ApplicableCrl, i);

        if (!is_superseded(witnesses, witness))
            hear(path, cert, witness, find_delta(witnesses, witness), evidence);
    }
}
