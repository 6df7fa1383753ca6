/* The table of hash functions, and hashing and HMAC on Nettle. RFC 3370, RFC 5754, RFC 2104. */
#include "smime/crypto/digest.h"

#include "smime/base/secret.h"
#include "smime/crypto/internal.h"

#include <nettle/hmac.h>

#define NIST_HASH(n) "2.16.840.1.101.3.4.2." #n
#define RSADSI(n)    "1.2.840.113549.2." #n

/* clang-format off */
const DigestAlg digest_md5    = {"md5",     RSADSI(5),       NULL,       16, true,  &nettle_md5};
const DigestAlg digest_sha1   = {"sha-1",   "1.3.14.3.2.26", RSADSI(7),  20, true,  &nettle_sha1};
const DigestAlg digest_sha224 = {"sha-224", NIST_HASH(4),    RSADSI(8),  28, false, &nettle_sha224};
const DigestAlg digest_sha256 = {"sha-256", NIST_HASH(1),    RSADSI(9),  32, false, &nettle_sha256};
const DigestAlg digest_sha384 = {"sha-384", NIST_HASH(2),    RSADSI(10), 48, false, &nettle_sha384};
const DigestAlg digest_sha512 = {"sha-512", NIST_HASH(3),    RSADSI(11), 64, false, &nettle_sha512};

const DigestAlg digest_sha512_224 =
    {"sha-512/224", NIST_HASH(5), RSADSI(12), 28, false, &nettle_sha512_224};
const DigestAlg digest_sha512_256 =
    {"sha-512/256", NIST_HASH(6), RSADSI(13), 32, false, &nettle_sha512_256};

static const DigestAlg *const digests[] = {
    &digest_sha256, &digest_sha384, &digest_sha512, &digest_sha224,
    &digest_sha512_224, &digest_sha512_256, &digest_sha1, &digest_md5,
};
/* clang-format on */

G_STATIC_ASSERT(G_N_ELEMENTS(digests) == DIGEST_COUNT);

/* RFC 3370 section 3.1 has an identifier of its own for HMAC-SHA1. */
#define OID_HMAC_SHA1_IPSEC "1.3.6.1.5.5.8.1.2"

struct Digest {
    const DigestAlg *alg;
    bool keyed;
    HashState state, outer, inner;
};

const DigestAlg *digest_by_name(const char *name)
{
    for (size_t i = 0; i < G_N_ELEMENTS(digests); i++)
        if (algorithm_name_equal(name, digests[i]->name))
            return digests[i];
    return NULL;
}

const DigestAlg *digest_by_oid(const Oid *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(digests); i++)
        if (oid_is(oid, digests[i]->oid))
            return digests[i];
    return NULL;
}

const DigestAlg *digest_by_hmac_oid(const Oid *oid)
{
    for (size_t i = 0; i < G_N_ELEMENTS(digests); i++)
        if (oid_is(oid, digests[i]->hmac_oid))
            return digests[i];
    return oid_is(oid, OID_HMAC_SHA1_IPSEC) ? &digest_sha1 : NULL;
}

bool digest_read_algorithm(BerReader *in, const DigestAlg **alg, GError **error)
{
    AlgorithmId id;

    if (!algorithm_read(in, BER_SEQUENCE, &id, error))
        return false;
    *alg = digest_by_oid(&id.oid);
    if (*alg == NULL)
        return fail(error, ERROR_UNSUPPORTED, "unknown digest algorithm %s", id.oid.text);
    return algorithm_is_plain(&id)
        || fail(error, ERROR_MALFORMED, "%s takes no parameters", (*alg)->name);
}

void digest_write_algorithm(DerWriter *out, const DigestAlg *alg)
{
    algorithm_write(out, alg->oid, SLICE_NONE);
}

Digest *digest_new(const DigestAlg *alg)
{
    Digest *digest = g_new0(Digest, 1);

    digest->alg = alg;
    alg->nettle->init(&digest->state);
    return digest;
}

Digest *digest_new_hmac(const DigestAlg *alg, Slice key)
{
    Digest *digest = digest_new(alg);

    digest->keyed = true;
    hmac_set_key(&digest->outer, &digest->inner, &digest->state, alg->nettle, key.len,
                 key.len > 0 ? key.data : (const uint8_t *)"");
    return digest;
}

void digest_free(Digest *digest)
{
    if (digest != NULL)
        secret_wipe(digest, sizeof(*digest));
    g_free(digest);
}

void digest_update(Digest *digest, Slice data)
{
    if (data.len > 0)
        digest->alg->nettle->update(&digest->state, data.len, data.data);
}

static bool write_piece(void *digest, Slice piece, G_GNUC_UNUSED GError **error)
{
    digest_update(digest, piece);
    return true;
}

Sink digest_sink(Digest *digest)
{
    return (Sink){write_piece, digest};
}

DigestValue digest_finish(Digest *digest)
{
    const struct nettle_hash *hash = digest->alg->nettle;
    DigestValue value = {.len = digest->alg->size};

    if (digest->keyed)
        hmac_digest(&digest->outer, &digest->inner, &digest->state, hash, value.len, value.bytes);
    else
        hash->digest(&digest->state, value.len, value.bytes);
    return value;
}

DigestValue digest_of_slice(const DigestAlg *alg, Slice data)
{
    g_autoptr(Digest) digest = digest_new(alg);

    sink_write(digest_sink(digest), data, NULL);
    return digest_finish(digest);
}

char *digest_fingerprint(Slice data)
{
    DigestValue value = digest_of_slice(&digest_sha256, data);

    return slice_to_hex(digest_slice(&value));
}

DigestValue digest_of_body(const DigestAlg *alg, const Body *data)
{
    g_autoptr(Digest) digest = digest_new(alg);

    body_write(data, digest_sink(digest), NULL);
    return digest_finish(digest);
}

DigestValue digest_hmac(const DigestAlg *alg, Slice key, Slice data)
{
    g_autoptr(Digest) hmac = digest_new_hmac(alg, key);

    sink_write(digest_sink(hmac), data, NULL);
    return digest_finish(hmac);
}
