/* ES256 and HS256 (RFC 7518 section 3), and a key's thumbprint (RFC 7638). */
#include "pki/acme/jws.h"

#include "smime/base/base64.h"
#include "smime/base/secret.h"
#include "smime/crypto/signature.h"

#define COORDINATE_LEN ((size_t)32)

char *base64url_encode(Slice data)
{
    char *text = g_base64_encode(data.data, data.len);

    text[strcspn(text, "=")] = '\0';
    return g_strdelimit(g_strdelimit(text, "+", '-'), "/", '_');
}

GBytes *base64url_decode_wiped(Slice text, GError **error)
{
    uint8_t *plain;
    g_autoptr(GBytes) buffer = secret_new((text.len + 3) / 4 * 4, &plain);

    memset(plain, '=', g_bytes_get_size(buffer));
    memcpy(plain, text.data, text.len);
    g_strdelimit(g_strdelimit((char *)plain, "-", '+'), "_", '/');
    return base64_decode_wiped(slice_of_bytes(buffer), error);
}

bool base64url_is_valid(const char *text, size_t bytes_min)
{
    size_t len = strspn(text, BASE64URL_ALPHABET);
    size_t padding = strspn(text + len, "=");

    return text[len + padding] == '\0' && padding <= 2 && len * 3 / 4 >= bytes_min;
}

const char *acme_string(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL ? text : "";
}

static json_t *make_jwk(const PrivateKey *key)
{
    Slice point = slice_skip(public_key_bits(private_key_public(key)), 1);
    g_autofree char *x = base64url_encode(slice_head(point, COORDINATE_LEN));
    g_autofree char *y = base64url_encode(slice_skip(point, COORDINATE_LEN));

    return json_pack("{ss ss ss ss}", "crv", "P-256", "kty", "EC", "x", x, "y", y);
}

/* In the form that a thumbprint needs. */
static char *write_json(const json_t *value)
{
    return value != NULL ? json_dumps(value, JSON_COMPACT | JSON_SORT_KEYS) : NULL;
}

static json_t *make_unsigned(const json_t *header, const json_t *payload, char **input)
{
    g_autofree char *header_text = write_json(header);
    g_autofree char *payload_text = write_json(payload);
    g_autofree char *first = base64url_encode(slice_of_string(header_text));
    g_autofree char *second = base64url_encode(slice_of_string(payload_text));

    *input = g_strconcat(first, ".", second, NULL);
    return json_pack("{ss ss}", "protected", first, "payload", second);
}

static json_t *add_signature(json_t *jws, Slice signature)
{
    g_autofree char *text = base64url_encode(signature);

    json_object_set_new(jws, "signature", json_string(text));
    return jws;
}

/* JWS has r and s at their full length, where X.509 has a SEQUENCE of them. */
static bool read_integer(BerReader *in, uint8_t *out, GError **error)
{
    Slice number;

    if (!ber_read_unsigned(in, BER_INTEGER, &number, error))
        return false;
    if (number.len == 0 || number.len > COORDINATE_LEN)
        return fail(error, ERROR_SYSTEM, "the ACME account's key is not on P-256");
    memcpy(out + COORDINATE_LEN - number.len, number.data, number.len);
    return true;
}

json_t *jws_sign(const PrivateKey *key, const char *account, const char *url, const char *nonce,
                 const json_t *payload, GError **error)
{
    static const SignatureAlg es256 = {SCHEME_ECDSA, &digest_sha256, 0};
    g_autoptr(json_t) header = json_pack("{ss ss ss so}", "alg", "ES256", "nonce", nonce, "url",
                                         url, account != NULL ? "kid" : "jwk",
                                         account != NULL ? json_string(account) : make_jwk(key));
    g_autofree char *input = NULL;
    g_autoptr(json_t) jws = make_unsigned(header, payload, &input);
    g_autoptr(GBytes) der = signature_create(&es256, key, slice_of_string(input), error);
    BerReader in = ber_reader(slice_of_bytes(der));
    BerReader pair;
    uint8_t raw[2 * COORDINATE_LEN] = {0};

    if (der == NULL || !ber_enter(&in, BER_SEQUENCE, &pair, error)
        || !read_integer(&pair, raw, error) || !read_integer(&pair, raw + COORDINATE_LEN, error))
        return NULL;
    return add_signature(g_steal_pointer(&jws), SLICE(raw, sizeof(raw)));
}

json_t *jws_bind_account(const PrivateKey *key, const char *id, Slice mac_key, const char *url)
{
    g_autoptr(json_t) header = json_pack("{ss ss ss}", "alg", "HS256", "kid", id, "url", url);
    g_autoptr(json_t) jwk = make_jwk(key);
    g_autofree char *input = NULL;
    json_t *jws = make_unsigned(header, jwk, &input);
    DigestValue mac = digest_hmac(&digest_sha256, mac_key, slice_of_string(input));

    return add_signature(jws, digest_slice(&mac));
}

static char *encode_digest(const char *text)
{
    DigestValue digest = digest_of_slice(&digest_sha256, slice_of_string(text));

    return base64url_encode(digest_slice(&digest));
}

char *jws_digest_authorization(const PrivateKey *key, const char *token_part1,
                               const char *token_part2)
{
    g_autoptr(json_t) jwk = make_jwk(key);
    g_autofree char *text = write_json(jwk);
    g_autofree char *thumbprint = encode_digest(text);
    g_autofree char *authorization = g_strconcat(token_part1, token_part2, ".", thumbprint, NULL);

    return encode_digest(authorization);
}
