/* A private key with its certificate and chain, and the check that they match. */
#include "smime/x509/identity.h"

static bool check_match(const PrivateKey *key, const Cert *cert, GError **error)
{
    const PublicKey *certified = cert_public_key(cert, error);

    return certified != NULL
        && (public_key_equal(certified, private_key_public(key))
            || fail(error, ERROR_NO_KEY, "the private key does not match the certificate of %s",
                    cert_subject_label(cert)));
}

Identity *identity_new(const PrivateKey *key, const Cert *cert, const GPtrArray *chain,
                       GError **error)
{
    if (cert != NULL && !check_match(key, cert, error))
        return NULL;

    Identity *identity = g_atomic_rc_box_new0(Identity);

    identity->key = private_key_ref(key);
    identity->cert = cert != NULL ? cert_ref(cert) : NULL;
    identity->chain = cert_list_new();
    for (size_t i = 0; chain != NULL && i < chain->len; i++)
        cert_list_add(identity->chain, chain->pdata[i]);
    return identity;
}

Identity *identity_ref(const Identity *identity)
{
    return g_atomic_rc_box_acquire((Identity *)identity);
}

static void identity_clear(void *pointer)
{
    Identity *identity = pointer;

    private_key_unref(identity->key);
    cert_unref(identity->cert);
    g_ptr_array_unref(identity->chain);
}

void identity_unref(Identity *identity)
{
    if (identity != NULL)
        g_atomic_rc_box_release_full(identity, identity_clear);
}

GPtrArray *identity_list_new(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)identity_unref);
}
