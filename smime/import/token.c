/* Importing a key and its certificates from a PKCS #11 token. RFC 7512. */
#include "smime/crypto/token.h"

#include "smime/import/read.h"

/* True for a certificate of this key, and for a CA certificate, which may complete its chain. */
static bool is_relevant_to_key(const Cert *cert, const PrivateKey *key)
{
    const PublicKey *certified = cert_public_key(cert, NULL);

    return bundle_is_authority(cert)
        || (certified != NULL && public_key_equal(certified, private_key_public(key)));
}

bool import_token(Bundle *bundle, const char *uri, GBytes *pin, ImportScope scope, GError **error)
{
    g_autoptr(PrivateKey) key = NULL;

    if (scope == IMPORT_ALL && (key = token_open_key(uri, pin, error)) == NULL)
        return false;

    g_autoptr(GPtrArray) certs = token_read_certs(uri, key != NULL, error);

    if (certs == NULL)
        return false;
    if (key == NULL && certs->len == 0)
        return fail(error, ERROR_NOT_FOUND, "%s: found no such certificate", uri);
    if (key != NULL)
        bundle_add_key(bundle, key);
    for (size_t i = 0; i < certs->len; i++) {
        g_autoptr(Cert) cert = cert_parse(slice_of_bytes(certs->pdata[i]), NULL);

        if (cert != NULL && (key == NULL || is_relevant_to_key(cert, key)))
            bundle_add_cert(bundle, cert);
    }
    return true;
}
