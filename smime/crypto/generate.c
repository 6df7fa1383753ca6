/* New private keys. */
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/crypto/internal.h"

#include <gnutls/x509.h>

typedef struct {
    const char *name;
    gnutls_pk_algorithm_t algorithm;
    unsigned bits;
    const char *raw_oid; /* for keys that are just 32 random bytes: RFC 8410 section 7 */
} KeyKind;

static const KeyKind kinds[] = {
    {"rsa-2048", GNUTLS_PK_RSA, 2048, NULL},
    {"rsa-3072", GNUTLS_PK_RSA, 3072, NULL},
    {"rsa-4096", GNUTLS_PK_RSA, 4096, NULL},
    {"p-256", GNUTLS_PK_ECDSA, GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP256R1), NULL},
    {"p-384", GNUTLS_PK_ECDSA, GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP384R1), NULL},
    {"p-521", GNUTLS_PK_ECDSA, GNUTLS_CURVE_TO_BITS(GNUTLS_ECC_CURVE_SECP521R1), NULL},
    {"ed25519", GNUTLS_PK_UNKNOWN, 256, OID_ED25519},
    {"x25519", GNUTLS_PK_UNKNOWN, 256, OID_X25519},
};

static PrivateKey *generate_raw(const KeyKind *kind, GError **error)
{
    g_autoptr(GBytes) seed = secret_random(kind->bits / 8);
    g_autoptr(DerWriter) out = der_new();

    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(seed));

    g_autoptr(GBytes) octets = der_finish(out);

    return private_key_new(kind->raw_oid, SLICE_NONE, slice_of_bytes(octets), error);
}

static PrivateKey *generate_with_gnutls(const KeyKind *kind, GError **error)
{
    gnutls_x509_privkey_t made = NULL;
    gnutls_datum_t pkcs8 = {0};
    int status = gnutls_x509_privkey_init(&made);

    if (status >= 0)
        status = gnutls_x509_privkey_generate(made, kind->algorithm, kind->bits, 0);
    if (status >= 0)
        status = gnutls_x509_privkey_export2_pkcs8(made, GNUTLS_X509_FMT_DER, NULL,
                                                   GNUTLS_PKCS_PLAIN, &pkcs8);
    gnutls_x509_privkey_deinit(made);
    if (status < 0)
        return fail_null(error, ERROR_SYSTEM, "cannot make a key: %s", gnutls_strerror(status));

    PrivateKey *key = private_key_parse(SLICE(pkcs8.data, pkcs8.size), error);

    secret_wipe(pkcs8.data, pkcs8.size);
    gnutls_free(pkcs8.data);
    return key;
}

PrivateKey *private_key_generate(const char *name, GError **error)
{
    for (const KeyKind *kind = kinds; kind < kinds + G_N_ELEMENTS(kinds); kind++)
        if (algorithm_name_equal(name, kind->name))
            return kind->raw_oid != NULL ? generate_raw(kind, error)
                                         : generate_with_gnutls(kind, error);
    return fail_null(error, ERROR_USAGE, "cannot make a key of type \"%s\"; did you mean %s?", name,
                     TEXT_NEAREST(name, kinds));
}
