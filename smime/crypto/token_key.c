/*
 * The family of keys in tokens. Such a key is stored as the data needed to reach it:
 *
 *     [0] IMPLICIT SEQUENCE { uri UTF8String, pin OCTET STRING, seed OCTET STRING,
 *                             publicKey SubjectPublicKeyInfo }
 *
 * so it loads while its token is unavailable. The seed is for implicit rejection (RFC 3218).
 */
#include "smime/base/secret.h"
#include "smime/crypto/token_private.h"

#define SEED_LEN 32

typedef struct {
    TokenConnection *connection;
    Slice seed; /* within the stored form */
} TokenPrivateKey;

typedef struct {
    const SignatureAlg *alg;
    Slice digest;
} TokenSignRequest;

static GBytes *sign_in_token(TokenConnection *connection, const void *input, GError **error)
{
    const TokenSignRequest *request = input;
    const SignatureAlg *alg = request->alg;
    gnutls_datum_t digest = {(uint8_t *)request->digest.data, (unsigned)request->digest.len};
    gnutls_datum_t output;
    int status = gnutls_privkey_sign_hash(
        connection->key, gnutls_oid_to_digest(alg->digest->oid),
        alg->scheme == SCHEME_RSA_PSS ? GNUTLS_PRIVKEY_SIGN_FLAG_RSA_PSS : 0, &digest, &output);

    if (!token_connection_check(connection, status, error))
        return NULL;

    g_autoptr(GBytes) signature =
        g_bytes_new_with_free_func(output.data, output.size, gnutls_free, output.data);

    /* Bellcore fault attack: a faulty RSA signature would reveal the key, so verify it. */
    if (!signature_verify_digest(alg, connection->public_key, request->digest,
                                 slice_of_bytes(signature), NULL))
        return fail_null(error, ERROR_SYSTEM, "the token's signature failed its check");
    return g_steal_pointer(&signature);
}

static GBytes *sign(const PrivateKey *key, const SignatureAlg *alg, Slice digest, GError **error)
{
    const TokenPrivateKey *secret = key->state;

    return token_connection_run(secret->connection, sign_in_token, &(TokenSignRequest){alg, digest},
                                error);
}

static GBytes *decrypt(const PrivateKey *key, const TransportAlg *alg, Slice ciphertext,
                       KeyLength wanted, GError **error)
{
    const TokenPrivateKey *secret = key->state;
    g_autoptr(GBytes) block = token_decrypt_block(secret->connection, alg, ciphertext, error);

    return block != NULL
        ? rsa_unpad_key(alg, slice_of_bytes(block), secret->seed, ciphertext, wanted, error)
        : NULL;
}

static GBytes *agree(const PrivateKey *key, const PublicKey *peer, GError **error)
{
    const TokenPrivateKey *secret = key->state;

    if (public_key_type(peer) != KEY_EC)
        return fail_null(error, ERROR_NO_KEY, "a key of type %s cannot agree on a key", peer->name);
    return token_derive_secret(secret->connection, peer, error);
}

static void free_private(void *state)
{
    token_connection_free(((TokenPrivateKey *)state)->connection);
    g_free(state);
}

const KeyFamily token_family = {
    .free_private = free_private,
    .sign = sign,
    .agree = agree,
    .decrypt = decrypt,
};

bool token_read_stored(PrivateKey *key, GError **error)
{
    BerReader in = ber_reader_of_bytes(key->stored);
    BerReader fields;
    Slice uri, pin, seed, spki;

    if (!ber_enter(&in, TOKEN_KEY_TAG, &fields, error) || !ber_leave(&in, error)
        || !ber_read_value(&fields, BER_UTF8_STRING, &uri, error)
        || !ber_read_value(&fields, BER_OCTET_STRING, &pin, error)
        || !ber_read_value(&fields, BER_OCTET_STRING, &seed, error)
        || !ber_read_element(&fields, BER_SEQUENCE, &spki, error) || !ber_leave(&fields, error)
        || (key->public_key = public_key_parse(spki, error)) == NULL)
        return false;

    TokenPrivateKey *secret = key->state = g_new(TokenPrivateKey, 1);

    *secret = (TokenPrivateKey){token_connection_new(uri, pin, key->public_key), seed};
    key->family = &token_family;
    return true;
}

static GBytes *write_stored(TokenConnection *connection, G_GNUC_UNUSED const void *input,
                            GError **error)
{
    KeyType type = public_key_type(connection->public_key);
    g_autoptr(GBytes) seed = secret_random(SEED_LEN);
    g_autoptr(DerWriter) out = der_new();

    if (type != KEY_RSA && type != KEY_EC)
        return fail_null(error, ERROR_UNSUPPORTED, "a key in a token must be RSA or EC, not %s",
                         connection->public_key->name);
    der_begin(out, TOKEN_KEY_TAG);
    der_add_value(out, BER_UTF8_STRING, slice_of_string(connection->uri));
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(connection->pin.value));
    der_add_value(out, BER_OCTET_STRING, slice_of_bytes(seed));
    der_add_raw(out, public_key_spki(connection->public_key));
    der_end(out);
    return der_finish(out);
}

PrivateKey *token_open_key(const char *uri, GBytes *pin, GError **error)
{
    if (!token_uri_check(uri, error))
        return NULL;

    g_autoptr(TokenConnection) connection =
        token_connection_new(slice_of_string(uri), slice_of_bytes(pin), NULL);
    g_autoptr(GBytes) stored = token_connection_run(connection, write_stored, NULL, error);
    PrivateKey *key = stored != NULL ? private_key_restore(slice_of_bytes(stored), error) : NULL;

    if (key != NULL) { /* it keeps the link that has logged in */
        TokenPrivateKey *secret = key->state;

        token_connection_free(secret->connection);
        secret->connection = g_steal_pointer(&connection);
    }
    return key;
}
