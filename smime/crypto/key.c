/* SubjectPublicKeyInfo (RFC 5280), PKCS #8 (RFC 5958), and the table of key families. */
#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

#define STRONG_BITS_MIN 2048

static const struct {
    const char *oid;
    const KeyFamily *family;
} families[] = {
    {OID_RSA, &rsa_family},         {OID_RSA_PSS, &rsa_family},   {OID_RSA_OAEP, &rsa_family},
    {OID_EC, &ec_family},           {"1.3.132.1.12", &ec_family}, /* id-ecDH, RFC 5480 */
    {OID_ED25519, &ed25519_family}, {OID_X25519, &x25519_family}, {OID_DSA, &dsa_family},
    {OID_DH, &dh_family},
};

static const KeyFamily *find_family(const Oid *oid, GError **error)
{
    bignum_wipe_freed_memory();
    for (size_t i = 0; i < G_N_ELEMENTS(families); i++)
        if (oid_is(oid, families[i].oid))
            return families[i].family;
    return fail_null(error, ERROR_UNSUPPORTED, "unknown kind of key %s", oid->text);
}

static bool read_spki(Slice spki, AlgorithmId *algorithm, Slice *bits, GError **error)
{
    BerReader in = ber_reader(spki);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_leave(&in, error)
        && algorithm_read(&fields, BER_SEQUENCE, algorithm, error)
        && ber_read_bits(&fields, BER_BIT_STRING, bits, error) && ber_leave(&fields, error);
}

PublicKey *public_key_parse(Slice spki, GError **error)
{
    g_autoptr(PublicKey) key = g_atomic_rc_box_new0(PublicKey);

    key->spki = slice_copy(spki);
    if (!read_spki(slice_of_bytes(key->spki), &key->algorithm, &key->bits, error))
        return NULL;
    key->family = find_family(&key->algorithm.oid, error);
    return key->family != NULL && key->family->read_public(key, error) ? g_steal_pointer(&key)
                                                                       : NULL;
}

PublicKey *public_key_new(const char *oid, Slice parameters, Slice bits, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    algorithm_write(out, oid, parameters);
    der_add_bits(out, BER_BIT_STRING, bits);
    der_end(out);

    g_autoptr(GBytes) spki = der_finish(out);

    return public_key_parse(slice_of_bytes(spki), error);
}

PublicKey *public_key_parse_under(Slice spki, const PublicKey *issuer, GError **error)
{
    AlgorithmId algorithm;
    Slice bits;

    if (issuer != NULL && public_key_type(issuer) == KEY_DSA
        && read_spki(spki, &algorithm, &bits, NULL) && oid_is(&algorithm.oid, OID_DSA)
        && algorithm_is_plain(&algorithm))
        return public_key_new(OID_DSA, issuer->algorithm.parameters, bits, error);
    return public_key_parse(spki, error);
}

PublicKey *public_key_ref(const PublicKey *key)
{
    return g_atomic_rc_box_acquire((PublicKey *)key);
}

static void public_key_clear(void *pointer)
{
    PublicKey *key = pointer;

    if (key->state != NULL)
        key->family->free_public(key->state);
    g_bytes_unref(key->spki);
}

void public_key_unref(PublicKey *key)
{
    if (key != NULL)
        g_atomic_rc_box_release_full(key, public_key_clear);
}

KeyType public_key_type(const PublicKey *key)
{
    return key->family->type;
}

unsigned public_key_size(const PublicKey *key)
{
    return key->size;
}

const char *public_key_name(const PublicKey *key)
{
    return key->name;
}

bool public_key_is_weak(const PublicKey *key)
{
    KeyType type = public_key_type(key);

    return type == KEY_DSA || type == KEY_DH || (type == KEY_RSA && key->size < STRONG_BITS_MIN);
}

bool public_key_equal(const PublicKey *a, const PublicKey *b)
{
    return strcmp(a->name, b->name) == 0 && slice_equal(a->bits, b->bits);
}

Slice public_key_spki(const PublicKey *key)
{
    return slice_of_bytes(key->spki);
}

Slice public_key_bits(const PublicKey *key)
{
    return key->bits;
}

const AlgorithmId *public_key_algorithm(const PublicKey *key)
{
    return &key->algorithm;
}

/* The hash only identifies the key, so collisions in SHA-1 do not matter. */
DigestValue public_key_id(const PublicKey *key)
{
    return digest_of_slice(&digest_sha1, key->bits);
}

/* OneAsymmetricKey. Its attributes and its copy of the public key are not needed. */
static bool read_pkcs8(GBytes *pkcs8, AlgorithmId *algorithm, GBytes **octets, GError **error)
{
    BerReader in = ber_reader_of_bytes(pkcs8);
    BerReader fields;

    return ber_enter(&in, BER_SEQUENCE, &fields, error) && ber_leave(&in, error)
        && ber_skip(&fields, BER_INTEGER, error)
        && algorithm_read(&fields, BER_SEQUENCE, algorithm, error)
        && ber_read_string(&fields, BER_OCTET_STRING, octets, error);
}

PrivateKey *private_key_parse(Slice pkcs8, GError **error)
{
    g_autoptr(PrivateKey) key = g_atomic_rc_box_new0(PrivateKey);
    g_autoptr(GBytes) octets = NULL;
    AlgorithmId algorithm;

    key->stored = secret_copy(pkcs8);
    if (!read_pkcs8(key->stored, &algorithm, &octets, error))
        return NULL;
    key->family = find_family(&algorithm.oid, error);
    if (key->family == NULL)
        return NULL;
    if (key->family->read_private == NULL)
        return fail_null(error, ERROR_UNSUPPORTED, "DSA keys serve only to verify old mail");
    if (!key->family->read_private(key, &algorithm, slice_of_bytes(octets), error))
        return NULL;
    return g_steal_pointer(&key);
}

PrivateKey *private_key_new(const char *oid, Slice parameters, Slice octets, GError **error)
{
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 0);
    algorithm_write(out, oid, parameters);
    der_add_value(out, BER_OCTET_STRING, octets);
    der_end(out);

    g_autoptr(GBytes) pkcs8 = der_finish(out);

    return private_key_parse(slice_of_bytes(pkcs8), error);
}

PrivateKey *private_key_restore(Slice stored, GError **error)
{
    BerReader in = ber_reader(stored);

    if (!ber_peek(&in, TOKEN_KEY_TAG))
        return private_key_parse(stored, error);

    g_autoptr(PrivateKey) key = g_atomic_rc_box_new0(PrivateKey);

    key->stored = secret_copy(stored);
    return token_read_stored(key, error) ? g_steal_pointer(&key) : NULL;
}

PrivateKey *private_key_ref(const PrivateKey *key)
{
    return g_atomic_rc_box_acquire((PrivateKey *)key);
}

static void private_key_clear(void *pointer)
{
    PrivateKey *key = pointer;

    if (key->state != NULL)
        key->family->free_private(key->state);
    public_key_unref(key->public_key);
    g_bytes_unref(key->stored);
}

void private_key_unref(PrivateKey *key)
{
    if (key != NULL)
        g_atomic_rc_box_release_full(key, private_key_clear);
}

const PublicKey *private_key_public(const PrivateKey *key)
{
    return key->public_key;
}

Slice private_key_pkcs8(const PrivateKey *key)
{
    return private_key_is_in_token(key) ? SLICE_NONE : private_key_stored(key);
}

bool private_key_is_in_token(const PrivateKey *key)
{
    return key->family == &token_family;
}

Slice private_key_stored(const PrivateKey *key)
{
    return slice_of_bytes(key->stored);
}

GBytes *private_key_agree(const PrivateKey *key, const PublicKey *peer, GError **error)
{
    if (key->family->agree == NULL || strcmp(key->public_key->name, peer->name) != 0)
        return fail_null(error, ERROR_NO_KEY, "a key of type %s cannot agree with one of type %s",
                         key->public_key->name, peer->name);
    return key->family->agree(key, peer, error);
}
