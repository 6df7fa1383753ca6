/*
 * Hash functions and their HMACs: RFC 3370, RFC 5754, RFC 4231. Hashing cannot fail, and its state
 * is wiped when freed. A weak algorithm is marked, and it is for the caller to refuse it. Reading
 * an identifier fails with ERROR_UNSUPPORTED if it is unknown, or with ERROR_MALFORMED.
 */
#pragma once

#include "smime/crypto/algorithm.h"

G_BEGIN_DECLS

#define DIGEST_SIZE_MAX 64
#define DIGEST_COUNT    8

typedef struct {
    const char *name; /* also the micalg value, RFC 8551 section 3.5.3.2 */
    const char *oid;
    const char *hmac_oid;
    size_t size;
    bool weak; /* read only under legacy_algorithms, and never written */
    const struct nettle_hash *nettle;
} DigestAlg;

extern const DigestAlg digest_md5, digest_sha1, digest_sha224, digest_sha256, digest_sha384,
    digest_sha512, digest_sha512_224, digest_sha512_256;

/* Each gives NULL if there is none. Names match without regard to case or hyphens. */
const DigestAlg *digest_by_name(const char *name);
const DigestAlg *digest_by_oid(const Oid *oid);
const DigestAlg *digest_by_hmac_oid(const Oid *oid);

bool digest_read_algorithm(BerReader *in, const DigestAlg **alg, GError **error);
void digest_write_algorithm(DerWriter *out, const DigestAlg *alg);

typedef struct {
    uint8_t bytes[DIGEST_SIZE_MAX];
    size_t len;
} DigestValue;

static inline Slice digest_slice(const DigestValue *value)
{
    return SLICE(value->bytes, value->len);
}

DigestValue digest_of_slice(const DigestAlg *alg, Slice data);
DigestValue digest_of_body(const DigestAlg *alg, const Body *data);
DigestValue digest_hmac(const DigestAlg *alg, Slice key, Slice data);
char *digest_fingerprint(Slice data); /* SHA-256 in lower-case hex; the caller frees it */

/* Incremental hashing, as a plain hash or as an HMAC. */
typedef struct Digest Digest;

Digest *digest_new(const DigestAlg *alg);
Digest *digest_new_hmac(const DigestAlg *alg, Slice key);
void digest_free(Digest *digest);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Digest, digest_free)

void digest_update(Digest *digest, Slice data);
Sink digest_sink(Digest *digest);          /* never fails */
DigestValue digest_finish(Digest *digest); /* resets the state, and keeps the key */

G_END_DECLS
