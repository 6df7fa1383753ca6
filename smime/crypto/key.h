/*
 * Public and private keys. Both are immutable, reference-counted and thread-safe. A key is checked
 * for consistency when it is parsed, and private material is wiped when freed. Parsing fails with
 * ERROR_MALFORMED, ERROR_UNSUPPORTED for an unknown type or curve, ERROR_LIMIT for a size out of
 * range, or ERROR_NO_KEY for DSA without parameters. Generating a key of an unknown type is
 * ERROR_USAGE, and a failure of GnuTLS is ERROR_SYSTEM.
 */
#pragma once

#include "smime/crypto/digest.h"

G_BEGIN_DECLS

#define OID_RSA      "1.2.840.113549.1.1.1"
#define OID_RSA_OAEP "1.2.840.113549.1.1.7"
#define OID_RSA_PSS  "1.2.840.113549.1.1.10"
#define OID_EC       "1.2.840.10045.2.1"
#define OID_DSA      "1.2.840.10040.4.1"
#define OID_DH       "1.2.840.10046.2.1"
#define OID_X25519   "1.3.101.110"
#define OID_ED25519  "1.3.101.112"

#define KEY_BITS_MAX 8192 /* for RSA, DSA and Diffie-Hellman */

typedef enum {
    KEY_RSA,
    KEY_EC,
    KEY_ED25519,
    KEY_X25519,
    KEY_DSA,
    KEY_DH,
} KeyType;

typedef struct PublicKey PublicKey;
typedef struct PrivateKey PrivateKey;

/* From SubjectPublicKeyInfo, or from its parts. */
PublicKey *public_key_parse(Slice spki, GError **error);
PublicKey *public_key_new(const char *oid, Slice parameters, Slice bits, GError **error);

/*
 * As public_key_parse(), but a DSA key without parameters inherits the issuer's: RFC 3279
 * section 2.3.2.
 */
PublicKey *public_key_parse_under(Slice spki, const PublicKey *issuer, GError **error);

PublicKey *public_key_ref(const PublicKey *key);
void public_key_unref(PublicKey *key);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PublicKey, public_key_unref)

KeyType public_key_type(const PublicKey *key);
unsigned public_key_size(const PublicKey *key);    /* in bits */
const char *public_key_name(const PublicKey *key); /* "rsa-2048", "p-256", "ed25519" */
bool public_key_is_weak(const PublicKey *key);     /* needs legacy_algorithms */
bool public_key_equal(const PublicKey *a, const PublicKey *b);

Slice public_key_spki(const PublicKey *key);
Slice public_key_bits(const PublicKey *key); /* the contents of subjectPublicKey */
const AlgorithmId *public_key_algorithm(const PublicKey *key);

/* The usual key identifier: RFC 5280 section 4.2.1.2, method 1. */
DigestValue public_key_id(const PublicKey *key);

/* From an unencrypted PKCS #8 key (RFC 5958), or from its parts. */
PrivateKey *private_key_parse(Slice pkcs8, GError **error);
PrivateKey *private_key_new(const char *oid, Slice parameters, Slice octets, GError **error);

/* `name` is as public_key_name() gives it. */
PrivateKey *private_key_generate(const char *name, GError **error);
const char *key_name_of_curve(const Oid *oid); /* or NULL */

PrivateKey *private_key_ref(const PrivateKey *key);
void private_key_unref(PrivateKey *key);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PrivateKey, private_key_unref)

const PublicKey *private_key_public(const PrivateKey *key);
Slice private_key_pkcs8(const PrivateKey *key); /* empty for a key in a token */
bool private_key_is_in_token(const PrivateKey *key);

/*
 * The form in which every key is stored: PKCS #8, or the URI and PIN of a key in a token. It is
 * secret. It can name a PKCS #11 module to load, so restoring untrusted input would allow code
 * execution.
 */
Slice private_key_stored(const PrivateKey *key);
PrivateKey *private_key_restore(Slice stored, GError **error);

/* The shared secret Z of a key agreement. Fails for a peer of another type or curve. */
GBytes *private_key_agree(const PrivateKey *key, const PublicKey *peer, GError **error);

G_END_DECLS
