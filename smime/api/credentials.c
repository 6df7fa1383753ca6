/* The identities, certificate lists and trust stores of sealwax.h. RFC 8550 section 4. */
#include "smime/api/internal.h"
#include "smime/base/secret.h"
#include "smime/import/read.h"

/* Reads from a wiped copy, since the bundle may share the bytes, and they may hold keys. */
static Bundle *read_bundle(const void *data, size_t size, const char *password, ImportScope scope,
                           GError **error)
{
    g_autoptr(GBytes) borrowed = api_borrow(data, size, "data", error);

    if (borrowed == NULL)
        return NULL;

    g_autoptr(GBytes) copy = secret_copy(slice_of_bytes(borrowed));
    g_autoptr(GBytes) secret = password != NULL ? secret_copy(slice_of_string(password)) : NULL;
    g_autoptr(Bundle) bundle = bundle_new();

    return import_read(bundle, copy, secret, scope, error) ? g_steal_pointer(&bundle) : NULL;
}

/* Of Cert; never empty. */
static GPtrArray *read_certs(const void *data, size_t size, GError **error)
{
    g_autoptr(Bundle) bundle = read_bundle(data, size, NULL, IMPORT_PUBLIC, error);

    if (bundle == NULL)
        return NULL;
    return bundle->certs->len > 0 ? g_ptr_array_ref(bundle->certs)
                                  : fail_null(error, ERROR_NOT_FOUND, "found no certificate");
}

bool api_check_cert(const Cert *cert, CertPurpose purpose, GError **error)
{
    const PublicKey *key = cert_public_key(cert, NULL);
    const char *label = cert_subject_label(cert);

    if (key == NULL)
        return fail(error, ERROR_UNTRUSTED, "the key of %s is damaged or unsupported", label);
    if (public_key_is_weak(key))
        return fail(error, ERROR_UNTRUSTED, "the %s key of %s is too weak", public_key_name(key),
                    label);
    if (!cert_allows(cert, purpose))
        return fail(error, ERROR_UNTRUSTED, "the certificate of %s does not allow %s mail", label,
                    purpose == PURPOSE_SIGN_MAIL ? "signing" : "encrypting");
    if (!cert_is_current(cert, timestamp_now()))
        return fail(error, ERROR_UNTRUSTED, "the certificate of %s is valid only from %s to %s",
                    label, timestamp_iso(cert_not_before(cert)).text,
                    timestamp_iso(cert_not_after(cert)).text);
    return cert_unknown_critical(cert) == NULL
        || fail(error, ERROR_UNTRUSTED,
                "the certificate of %s has the unknown critical extension %s", label,
                cert_unknown_critical(cert));
}

bool api_certs_share_address(const Cert *a, const Cert *b)
{
    const GPtrArray *addresses = cert_addresses(a);

    for (size_t i = 0; i < addresses->len; i++)
        if (address_list_has(cert_addresses(b), addresses->pdata[i]))
            return true;
    return false;
}

static SealwaxIdentity *read_identity(const void *data, size_t size, const char *password,
                                      GError **error)
{
    g_autoptr(Bundle) bundle = read_bundle(data, size, password, IMPORT_ALL, error);

    if (bundle == NULL)
        return NULL;

    g_autoptr(GPtrArray) identities = bundle_identities(bundle);

    for (guint i = identities->len; i-- > 0;)
        if (((const Identity *)identities->pdata[i])->cert == NULL)
            g_ptr_array_remove_index(identities, i);
    if (identities->len == 0)
        return fail_null(error, ERROR_NOT_FOUND, "found no private key with its certificate");

    SealwaxIdentity *identity = g_new(SealwaxIdentity, 1);

    identity->identities = g_steal_pointer(&identities);
    return identity;
}

SealwaxIdentity *sealwax_identity_new(const void *data, size_t size, const char *password,
                                      SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    SealwaxIdentity *identity = read_identity(data, size, password, &cause);

    api_report(error, cause);
    return identity;
}

void sealwax_identity_free(SealwaxIdentity *identity)
{
    if (identity == NULL)
        return;
    g_ptr_array_unref(identity->identities);
    g_free(identity);
}

SealwaxCertList *sealwax_cert_list_new(void)
{
    SealwaxCertList *list = g_new(SealwaxCertList, 1);

    *list = (SealwaxCertList){cert_list_new(), cert_list_new()};
    return list;
}

/* A lone CA certificate is a user's: `openssl req -x509` marks self-signed ones as CAs. */
static bool is_issuer(const GPtrArray *certs, const Cert *cert)
{
    return certs->len > 1 && bundle_is_authority(cert);
}

/* Any other certificate that cannot encrypt stays, so that no recipient is silently left out. */
static bool is_signing_half_of_pair(const GPtrArray *certs, const Cert *cert)
{
    if (cert_allows(cert, PURPOSE_ENCRYPT_MAIL))
        return false;
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *other = certs->pdata[i];

        if (!is_issuer(certs, other) && cert_allows(other, PURPOSE_ENCRYPT_MAIL)
            && api_certs_share_address(cert, other))
            return true;
    }
    return false;
}

static bool add_recipients(SealwaxCertList *list, const void *data, size_t size, GError **error)
{
    g_autoptr(GPtrArray) certs =
        api_check_pointer(list, "list", error) ? read_certs(data, size, error) : NULL;
    bool found = false;

    if (certs == NULL)
        return false;
    for (size_t i = 0; i < certs->len; i++) {
        const Cert *cert = certs->pdata[i];

        if (is_issuer(certs, cert) || is_signing_half_of_pair(certs, cert))
            continue;
        cert_list_add(list->recipients, cert);
        found = true;
    }
    if (!found)
        return fail(error, ERROR_NOT_FOUND, "found only CA certificates, and no recipient's");
    for (size_t i = 0; i < certs->len; i++)
        if (is_issuer(certs, certs->pdata[i]))
            cert_list_add(list->issuers, certs->pdata[i]);
    return true;
}

bool sealwax_cert_list_add(SealwaxCertList *list, const void *data, size_t size,
                           SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    bool ok = add_recipients(list, data, size, &cause);

    api_report(error, cause);
    return ok;
}

void sealwax_cert_list_free(SealwaxCertList *list)
{
    if (list == NULL)
        return;
    g_ptr_array_unref(list->recipients);
    g_ptr_array_unref(list->issuers);
    g_free(list);
}

SealwaxTrust *sealwax_trust_new(void)
{
    SealwaxTrust *trust = g_new(SealwaxTrust, 1);

    trust->pool = path_pool_new((PathOptions){0});
    return trust;
}

bool sealwax_trust_add_anchors(SealwaxTrust *trust, const void *data, size_t size,
                               SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GPtrArray) certs =
        api_check_pointer(trust, "trust", &cause) ? read_certs(data, size, &cause) : NULL;

    for (size_t i = 0; certs != NULL && i < certs->len; i++)
        anchor_list_add(trust->pool->anchors, certs->pdata[i], NULL);
    api_report(error, cause);
    return certs != NULL;
}

bool sealwax_trust_add_intermediates(SealwaxTrust *trust, const void *data, size_t size,
                                     SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GPtrArray) certs =
        api_check_pointer(trust, "trust", &cause) ? read_certs(data, size, &cause) : NULL;

    for (size_t i = 0; certs != NULL && i < certs->len; i++)
        cert_list_add(trust->pool->certs, certs->pdata[i]);
    api_report(error, cause);
    return certs != NULL;
}

/* Of Crl; never empty. */
static GPtrArray *read_crls(const void *data, size_t size, GError **error)
{
    g_autoptr(Bundle) bundle = read_bundle(data, size, NULL, IMPORT_PUBLIC, error);
    g_autoptr(GPtrArray) crls = crl_list_new();

    if (bundle == NULL)
        return NULL;
    for (size_t i = 0; i < bundle->crls->len; i++) {
        g_autoptr(Crl) crl = crl_parse(bundle->crls->pdata[i], error);

        if (crl == NULL)
            return NULL;
        crl_list_add(crls, crl);
    }
    return crls->len > 0 ? g_steal_pointer(&crls)
                         : fail_null(error, ERROR_NOT_FOUND, "found no CRL");
}

bool sealwax_trust_add_crls(SealwaxTrust *trust, const void *data, size_t size,
                            SealwaxError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GPtrArray) crls =
        api_check_pointer(trust, "trust", &cause) ? read_crls(data, size, &cause) : NULL;

    for (size_t i = 0; crls != NULL && i < crls->len; i++)
        crl_list_add(trust->pool->crls, crls->pdata[i]);
    api_report(error, cause);
    return crls != NULL;
}

void sealwax_trust_free(SealwaxTrust *trust)
{
    if (trust == NULL)
        return;
    path_pool_free(trust->pool);
    g_free(trust);
}

PathPool api_trust_pool(const SealwaxTrust *trust, unsigned flags)
{
    PathPool pool = *trust->pool;

    pool.options = (PathOptions){
        .revocation = (flags & SEALWAX_REQUIRE_CRL) != 0 ? REVOCATION_HARD : REVOCATION_SOFT,
        .legacy = (flags & SEALWAX_LEGACY_ALGORITHMS) != 0,
    };
    return pool;
}
