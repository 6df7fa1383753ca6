/*
 * The JSON Web Signatures of ACME, in the flattened form: RFC 7515, RFC 8555 section 6.2. A key is
 * always on P-256. The caller owns each result. Only signing can fail, as signature.h says.
 */
#pragma once

#include "smime/crypto/key.h"

#include <jansson.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

#define JWS_KEY_NAME       "p-256"
#define BASE64URL_ALPHABET "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"

char *base64url_encode(Slice data);
GBytes *base64url_decode_wiped(Slice text, GError **error); /* `text` is base64url_is_valid() */

/* Whether it holds at least so many bytes. Padding is allowed, as in RFC 8823's examples. */
bool base64url_is_valid(const char *text, size_t bytes_min);

const char *acme_string(const json_t *object, const char *name); /* borrowed; "" for none */

/* With a NULL `account`, it carries the public key. A NULL `payload` is a POST-as-GET. */
json_t *jws_sign(const PrivateKey *key, const char *account, const char *url, const char *nonce,
                 const json_t *payload, GError **error);

/* The externalAccountBinding of section 7.3.4. */
json_t *jws_bind_account(const PrivateKey *key, const char *id, Slice mac_key, const char *url);

/* The digest of the key authorization: section 8.1, and RFC 8823 section 3, step 6. */
char *jws_digest_authorization(const PrivateKey *key, const char *token_part1,
                               const char *token_part2);
