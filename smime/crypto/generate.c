/* New private keys. */
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/crypto/internal.h"

#include <gnutls/x509.h>

#define RAW_KEY_LEN 32

typedef struct {
    const char *name;
    unsigned rsa_bits;
    const char *raw_oid; /* for keys that are just random bytes: RFC 8410 section 7 */
} KeyKind;

static const KeyKind kinds[] = {
    {"rsa-2048", .rsa_bits = 2048},
    {"rsa-3072", .rsa_bits = 3072},
    {"rsa-4096", .rsa_bits = 4096},
    {.name = "p-256"},
    {.name = "p-384"},
    {.name = "p-521"},
    {"ed25519", .raw_oid = OID_ED25519},
    {"x25519", .raw_oid = OID_X25519},
};

static PrivateKey *generate_raw(const char *oid, GError **error)
{
    g_autoptr(GBytes) seed = secret_random(RAW_KEY_LEN);
    g_autoptr(DerWriter) out = der_new();

    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(seed));

    g_autoptr(GBytes) octets = der_finish(out);

    return private_key_new(oid, SLICE_NONE, slice_of_bytes(octets), error);
}

static PrivateKey *generate_rsa(unsigned bits, GError **error)
{
    gnutls_x509_privkey_t made = NULL;
    gnutls_datum_t pkcs8 = {0};
    int status = gnutls_x509_privkey_init(&made);

    if (status >= 0)
        status = gnutls_x509_privkey_generate(made, GNUTLS_PK_RSA, bits, 0);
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

static PrivateKey *generate(const KeyKind *kind, GError **error)
{
    if (kind->rsa_bits > 0)
        return generate_rsa(kind->rsa_bits, error);
    return kind->raw_oid != NULL ? generate_raw(kind->raw_oid, error)
                                 : ec_generate(kind->name, error);
}

PrivateKey *private_key_generate(const char *name, GError **error)
{
    for (const KeyKind *kind = kinds; kind < kinds + G_N_ELEMENTS(kinds); kind++)
        if (algorithm_name_equal(name, kind->name))
            return generate(kind, error);

    g_autofree char *suggestion = TEXT_SUGGEST(name, kinds);

    return fail_null(error, ERROR_USAGE, "cannot make a key of type \"%s\"%s", name, suggestion);
}
