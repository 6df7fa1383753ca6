/* Importing our own keys, with their certificates and chains. */
#include "store/identities.h"
#include "admin/import/common.h"
#include "admin/import/requests.h"
#include "smime/x509/personal.h"
#include "store/anchors.h"
#include "store/owner.h"

/* Adds the stored certificates that may have issued this one. */
static bool add_stored_issuers(const Import *import, const Cert *cert, GError **error)
{
    g_autoptr(GPtrArray) certs = cert_list_new();
    g_autoptr(GPtrArray) anchors = anchors_find(import->store, cert_issuer(cert), error);

    if (anchors == NULL)
        return false;
    for (size_t i = 0; i < anchors->len; i++) {
        const AnchorRecord *anchor = anchors->pdata[i];

        if (anchor->kind == TRUST_ANCHOR && cert_is_issued_by(cert, anchor->cert))
            cert_list_add(certs, anchor->cert);
    }
    if (certs->len == 0 && !intermediates_find(import->store, cert_issuer(cert), certs, error))
        return false;
    for (size_t i = 0; i < certs->len; i++)
        bundle_add_cert(import->bundle, certs->pdata[i]);
    return true;
}

/* The store only fills gaps: it replaces nothing that the CA sent. The loop visits what it adds. */
static bool complete_chains(const Import *import, GError **error)
{
    for (size_t i = 0; i < import->bundle->certs->len; i++) {
        const Cert *cert = import->bundle->certs->pdata[i];

        if (!bundle_has_issuer(import->bundle, cert) && !add_stored_issuers(import, cert, error))
            return false;
    }
    return true;
}

static bool is_keyless(const Bundle *bundle, const Cert *cert)
{
    return !cert_is_ca_in(cert, bundle) && bundle_find_key(bundle, cert) == NULL;
}

/* A retired key may have been revoked for a reason, and does not come back unless it is named. */
static bool add_stored_key(const Import *import, const Cert *cert, const char *owner,
                           GError **error)
{
    g_autoptr(GPtrArray) records = identities_list(import->store, owner, error);

    for (size_t i = 0; records != NULL && i < records->len; i++) {
        const IdentityRecord *record = records->pdata[i];

        if (record->retired || !slice_equal(cert_spki(record->cert), cert_spki(cert)))
            continue;

        g_autoptr(Identity) old =
            identities_load(import->store, cert_fingerprint(record->cert), error);

        if (old != NULL)
            bundle_add_key(import->bundle, old->key);
        return old != NULL;
    }
    return records != NULL;
}

/* A renewed certificate may come alone, if one of its owners has its key already. */
static bool complete_keys(const Import *import, GError **error)
{
    for (size_t i = 0; i < import->bundle->certs->len; i++) {
        const Cert *cert = import->bundle->certs->pdata[i];
        g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)import->bound);

        for (size_t j = 0; j < owners->len && is_keyless(import->bundle, cert); j++)
            if (!add_stored_key(import, cert, owners->pdata[j], error))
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

static bool check_identity(const Import *import, const Identity *identity, GError **error)
{
    if (identity->cert == NULL)
        return fail_unpaired(import->bundle, identity->key, error);
    return import_has_owner(import, identity->cert) || import_fail_ownerless(identity->cert, error);
}

/* If none is usable, the last one's fault is the error. */
static GPtrArray *pair_keys(const Import *import, GError **error)
{
    g_autoptr(GPtrArray) identities = bundle_identities(import->bundle);
    g_autoptr(GPtrArray) usable = identity_list_new();

    if (identities->len == 0)
        return fail_null(error, ERROR_NO_KEY,
                         "found no private key; name its file too, or use \"sealwax cert import\" "
                         "for a correspondent's certificate");
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];
        const char *origin = import_origin(import, identity->key);
        g_autoptr(GError) cause = NULL;

        if (check_identity(import, identity, &cause)) {
            g_ptr_array_add(usable, identity_ref(identity));
        } else if (origin == NULL || (usable->len == 0 && i + 1 == identities->len)) {
            error_pass(error, &cause);
            return NULL;
        } else {
            report_notice(import->reporter, "skipped a key in %s: %s", origin, cause->message);
        }
    }
    return g_steal_pointer(&usable);
}

static bool store_all(const Import *import, const GPtrArray *identities, const GPtrArray *requests,
                      GError **error)
{
    g_autoptr(Store) transaction = store_begin(import->store, error);

    if (transaction == NULL || !import_add_intermediates(import, transaction, error))
        return false;
    for (size_t i = 0; i < identities->len; i++) {
        const Identity *identity = identities->pdata[i];

        if (!store_yield(&transaction, i, error)
            || !identities_add(transaction, identity, (const char *const *)import->bound,
                               ORIGIN_IMPORTED, error)
            || !import_complete_request(import, transaction, requests, identity->cert, error))
            return false;
    }
    return store_commit(transaction, error);
}

static bool serves_our_domains(const Import *import, const Cert *cert)
{
    g_autoptr(GPtrArray) owners = owners_of_cert(cert, (const char *const *)import->bound);

    for (size_t i = 0; i < owners->len; i++)
        if (settings_is_our_domain(import->settings, strrchr(owners->pdata[i], '@') + 1))
            return true;
    return false;
}

/* A receiver compares From with the certificate's addresses: RFC 8550 section 3. */
static void warn_of_aliases(const Import *import, const Cert *cert, const char *name)
{
    g_autoptr(GPtrArray) named = owners_of_cert(cert, NULL);

    for (char **owner = import->bound; *owner != NULL; owner++)
        if (!owner_is_domain(*owner)
            && !g_ptr_array_find_with_equal_func(named, *owner, g_str_equal, NULL))
            report_notice(import->reporter,
                          "warning: %s does not name %s, so recipients may reject its signatures "
                          "on mail from that address",
                          name, *owner);
}

static bool report(const Import *import, Trust *trust, const Identity *identity, GError **error)
{
    const Cert *cert = identity->cert;
    g_autofree char *name = cert_display_name(cert);

    if (!import_report(import, trust, cert, PURPOSE_SIGN_MAIL, error))
        return false;
    if (identity->chain->len == 0 && !bundle_has_issuer(import->bundle, cert))
        report_notice(
            import->reporter,
            "warning: %s has no chain; unless %s is a root, import it again together with "
            "the certificate of that CA",
            name, cert_issuer_label(cert));
    warn_of_aliases(import, cert, name);
    if (!serves_our_domains(import, cert))
        report_notice(import->reporter,
                      "warning: %s is for none of our domains; see the setting \"domains\"", name);
    return true;
}

bool import_identities(const Import *import, GError **error)
{
    g_autoptr(Trust) trust = import_trust_new(import, error);
    g_autoptr(GPtrArray) requests = trust != NULL ? import_find_requests(import, error) : NULL;

    if (requests == NULL || !complete_chains(import, error) || !complete_keys(import, error))
        return false;

    g_autoptr(GPtrArray) identities = pair_keys(import, error);
    const Cert *keyless = find_keyless(import->bundle);

    if (identities == NULL || !store_all(import, identities, requests, error))
        return false;
    for (size_t i = 0; i < MIN(identities->len, IMPORT_REPORTED_MAX); i++)
        if (!report(import, trust, identities->pdata[i], error))
            return false;
    if (identities->len > IMPORT_REPORTED_MAX)
        report_result(import->reporter, "imported %u identities in all", identities->len);
    if (keyless != NULL)
        report_notice(import->reporter,
                      "skipped the certificates without a private key, such as that of %s",
                      cert_subject_label(keyless));
    return true;
}
