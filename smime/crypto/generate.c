/* The table of key types that can be generated, and their generation. */
#include "smime/base/secret.h"
#include "smime/base/text.h"
#include "smime/crypto/internal.h"

#include <gnutls/x509.h>

#define RAW_KEY_LEN 32

typedef struct {
    const char *name;
    unsigned rsa_bits;
    const char *raw_oid; /* for keys that are just random bytes: RFC 8410 section 7 */
} KeyGenSpec;

static const KeyGenSpec specs[] = {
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
    gnutls_x509_privkey_t generated = NULL;
    gnutls_datum_t pkcs8 = {0};
    int status = gnutls_x509_privkey_init(&generated);

    if (status >= 0)
        status = gnutls_x509_privkey_generate(generated, GNUTLS_PK_RSA, bits, 0);
    if (status >= 0)
        status = gnutls_x509_privkey_export2_pkcs8(generated, GNUTLS_X509_FMT_DER, NULL,
                                                   GNUTLS_PKCS_PLAIN, &pkcs8);
    gnutls_x509_privkey_deinit(generated);
    if (status < 0)
        return fail_null(error, ERROR_SYSTEM, "cannot make a key: %s", gnutls_strerror(status));

    PrivateKey *key = private_key_parse(SLICE(pkcs8.data, pkcs8.size), error);

    secret_wipe(pkcs8.data, pkcs8.size);
    gnutls_free(pkcs8.data);
    return key;
}

static PrivateKey *generate(const KeyGenSpec *spec, GError **error)
{
    if (spec->rsa_bits > 0)
        return generate_rsa(spec->rsa_bits, error);
    return spec->raw_oid != NULL ? generate_raw(spec->raw_oid, error)
                                 : ec_generate(spec->name, error);
}

PrivateKey *private_key_generate(const char *name, GError **error)
{
    for (const KeyGenSpec *spec = specs; spec < specs + G_N_ELEMENTS(specs); spec++)
        if (algorithm_name_equal(name, spec->name))
            return generate(spec, error);

    g_autofree char *suggestion = TEXT_SUGGEST(name, specs);

    return fail_null(error, ERROR_USAGE, "cannot make a key of type \"%s\"%s", name, suggestion);
}
