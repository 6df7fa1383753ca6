/* sealwax identity import: our own keys, with their certificates and chains. */
#include "admin/import.h"
#include "cli/commands.h"
#include "cli/listing.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/identities.h"
#include "store/owner.h"

#include <stdio.h>

/* Adds the stored certificates that may have issued this one. */
static bool borrow_issuers(const Intake *intake, const Cert *cert, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(GPtrArray) anchors = anchors_find(intake->store, cert_issuer(cert), error);

    if (anchors == NULL)
        return false;
    for (size_t i = 0; i < anchors->len; i++) {
        const AnchorRecord *anchor = anchors->pdata[i];

        if (anchor->kind == TRUST_ANCHOR && cert_is_issued_by(cert, anchor->cert))
            cert_list_add(certs, anchor->cert);
    }
    if (certs->len == 0 && !intermediates_find(intake->store, cert_issuer(cert), certs, error))
        return false;
    for (size_t i = 0; i < certs->len; i++)
        bundle_add_cert(intake->bundle, certs->pdata[i]);
    return true;
}

/* The store only fills gaps: what the CA sent stands. What is added is visited in its turn. */
static bool complete_chains(const Intake *intake, GError **error)
{
    for (size_t i = 0; i < intake->bundle->certs->len; i++) {
        const Cert *cert = intake->bundle->certs->pdata[i];

        if (!bundle_has_issuer(intake->bundle, cert) && !borrow_issuers(intake, cert, error))
            return false;
    }
    return true;
}

static bool is_keyless(const Bundle *bundle, const Cert *cert)
{
    return !cert_is_ca_in(cert, bundle) && bundle_find_key(bundle, cert) == NULL;
}

/* A retired key may have been revoked for a reason, and does not come back unless it is named. */
static bool borrow_key(const Intake *intake, const Cert *cert, const char *owner, GError **error)
{
    g_autoptr(GPtrArray) records = identities_list(intake->store, owner, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (record->retired || !slice_equal(cert_spki(record->cert), cert_spki(cert)))
            continue;

        g_autoptr(Identity) old =
            identities_load(intake->store, cert_fingerprint(record->cert), error);

        if (old != NULL)
            bundle_add_key(intake->bundle, old->key);
        return old != NULL;
    }
    return records != NULL;
}

/* A renewed certificate may come alone, if one of its owners has its key already. */
static bool complete_keys(const Intake *intake, GError **error)
{
    for (size_t i = 0; i < intake->bundle->certs->len; i++) {
        const Cert *cert = intake->bundle->certs->pdata[i];
        g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)intake->bound);

        for (size_t j = 0; j < owners->len && is_keyless(intake->bundle, cert); j++)
            if (!borrow_key(intake, cert, owners->pdata[j], error))
                return false;
    }
    return true;
}

/* The first certificate that is not a CA's and whose key is missing, or NULL. */
static const Cert *find_keyless(const Bundle *bundle)
{
    for (size_t i = 0; i < bundle->certs->len; i++) {
        const Cert *cert = bundle->certs->pdata[i];

        if (is_keyless(bundle, cert))
            return cert;
    }
    return NULL;
}

static bool fail_unpaired(const Bundle *bundle, const PrivateKey *key, GError **error)
{
    const char *kind = public_key_name(private_key_public(key));
    const Cert *keyless = find_keyless(bundle);

    if (keyless != NULL)
        return fail(error, ERROR_NO_KEY,
                    "the private key (%s) does not match the certificate of %s", kind,
                    cert_subject_label(keyless));
    return fail(error, ERROR_NO_KEY,
                "the private key (%s) came without its certificate; name both files in one command",
                kind);
}

static GPtrArray *pair(const Intake *intake, GError **error)
{
    g_autoptr(GPtrArray) identities = bundle_identities(intake->bundle);

    if (identities->len == 0)
        return fail_null(error, ERROR_NO_KEY,
                         "found no private key; name its file too, or use \"sealwax cert import\" "
                         "for a correspondent's certificate");
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        if (identity->cert == NULL) {
            fail_unpaired(intake->bundle, identity->key, error);
            return NULL;
        }
        if (!intake_has_owner(intake, identity->cert)) {
            intake_fail_ownerless(identity->cert, error);
            return NULL;
        }
    }
    return g_steal_pointer(&identities);
}

static bool keep(const Intake *intake, const GPtrArray *identities, GError **error)
{
    g_autoptr(Store) transaction = store_begin(intake->store, error);

    if (transaction == NULL || !intake_keep_issuers(intake, transaction, error))
        return false;
    for (size_t i = 0; i < identities->len; i++)
        if (!store_yield(&transaction, i, error)
            || !identities_add(transaction, identities->pdata[i],
                               (const char *const *)intake->bound, ORIGIN_IMPORTED, error))
            return false;
    return store_commit(transaction, error);
}

static bool serves_our_domains(const Intake *intake, const Cert *cert)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)intake->bound);

    for (size_t i = 0; i < owners->len; i++)
        if (settings_is_our_domain(intake->settings, strrchr(owners->pdata[i], '@') + 1))
            return true;
    return false;
}

static bool report(const Intake *intake, const Identity *identity, GError **error)
{
    const Cert *cert = identity->cert;
    g_autofree char *name = listing_name(cert);

    if (!intake_report(intake, "identity", cert, PURPOSE_SIGN_MAIL, error))
        return false;
    if (identity->chain->len == 0 && !bundle_has_issuer(intake->bundle, cert))
        cli_warn("warning: %s has no chain; unless %s is a root, import it again together with "
                 "the certificate of that CA",
                 name, cert_issuer_label(cert));
    if (private_key_is_in_token(identity->key) && cert_allows(cert, PURPOSE_ENCRYPT_MAIL)
        && public_key_type(private_key_public(identity->key)) != KEY_RSA)
        cli_warn("warning: %s invites encrypted mail, but in a token only RSA keys decrypt", name);
    if (!serves_our_domains(intake, cert))
        cli_warn("warning: %s is for none of our domains; see the setting \"domains\"", name);
    return true;
}

bool command_identity_import(Cli *cli, GError **error)
{
    g_auto(Intake) intake = {0};

    if (!intake_start(cli, IMPORT_ALL, &intake, error) || !complete_chains(&intake, error)
        || !complete_keys(&intake, error))
        return false;

    g_autoptr(GPtrArray) identities = pair(&intake, error);
    const Cert *keyless = find_keyless(intake.bundle);

    if (identities == NULL || !keep(&intake, identities, error))
        return false;
    for (size_t i = 0; i < MIN(identities->len, INTAKE_REPORTED_MAX); i++)
        if (!report(&intake, identities->pdata[i], error))
            return false;
    if (identities->len > INTAKE_REPORTED_MAX)
        printf("imported %u identities in all\n", identities->len);
    if (keyless != NULL)
        cli_warn("skipped the certificates without a private key, such as that of %s",
                 cert_subject_label(keyless));
    return true;
}
