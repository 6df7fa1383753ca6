/*
 * Content encryption, RFC 5652 section 6.3 and RFC 5083. AES and ChaCha20 use GnuTLS, which is
 * faster. 3DES, RC2, and GCM with a nonce of unusual length use Nettle.
 */
#include "smime/crypto/stream.h"

#include "smime/base/secret.h"
#include "smime/crypto/block.h"
#include "smime/crypto/mask.h"

#include <gnutls/crypto.h>
#include <nettle/gcm.h>

/* Every call into a cipher but the last takes a multiple of this, which is ChaCha20's block. */
#define CHUNK_LEN  ((size_t)64)
#define BUFFER_LEN ((size_t)16 * 1024) /* stays in the processor's cache */

struct CipherStream {
    CipherParams params; /* Nettle's CBC updates `iv` */
    bool encrypts;
    Sink output;

    gnutls_cipher_hd_t gnutls; /* if NULL, Nettle is used with the next three */
    BlockCipher block;
    struct gcm_key gcm_key;
    struct gcm_ctx gcm;

    uint8_t pending[CHUNK_LEN + CIPHER_BLOCK_MAX]; /* the last chunk so far, and its padding */
    size_t pending_len;
    uint8_t buffer[BUFFER_LEN];
};

static bool check_status(int status, GError **error)
{
    return status >= 0
        || fail(error, ERROR_SYSTEM, "the cipher failed: %s", gnutls_strerror(status));
}

static gnutls_cipher_algorithm_t gnutls_algorithm(const CipherParams *params)
{
    const CipherAlg *alg = params->alg;

    if (alg->grade != CIPHER_STRONG || (alg->authenticated && params->iv_len != CIPHER_NONCE_LEN))
        return GNUTLS_CIPHER_UNKNOWN;
    return gnutls_cipher_get_id(alg->name);
}

static bool start_gnutls(CipherStream *stream, gnutls_cipher_algorithm_t algorithm, Slice key,
                         Slice associated, GError **error)
{
    gnutls_datum_t key_datum = {(uint8_t *)key.data, (unsigned)key.len};
    gnutls_datum_t iv = {stream->params.iv, (unsigned)stream->params.iv_len};
    gnutls_cipher_hd_t handle;

    if (!check_status(gnutls_cipher_init(&handle, algorithm, &key_datum, &iv), error))
        return false;
    stream->gnutls = handle;
    return associated.len == 0
        || check_status(gnutls_cipher_add_auth(handle, associated.data, associated.len), error);
}

static bool start_nettle(CipherStream *stream, Slice key, Slice associated, GError **error)
{
    const CipherParams *params = &stream->params;
    bool gcm = params->alg->authenticated;

    if (params->alg->family == CIPHER_CHACHA20)
        return fail(error, ERROR_SYSTEM, "GnuTLS lacks %s", params->alg->name);
    block_cipher_init(&stream->block, params->alg->family, key, key.len, gcm || stream->encrypts);
    if (!gcm)
        return true;
    gcm_set_key(&stream->gcm_key, &stream->block.schedule, stream->block.apply);
    gcm_set_iv(&stream->gcm, &stream->gcm_key, params->iv_len, params->iv);
    if (associated.len > 0)
        gcm_update(&stream->gcm, &stream->gcm_key, associated.len, associated.data);
    return true;
}

CipherStream *cipher_stream_new(const CipherParams *params, CipherDirection direction, Slice key,
                                Slice associated, Sink output, GError **error)
{
    g_autoptr(CipherStream) stream = g_new0(CipherStream, 1);
    gnutls_cipher_algorithm_t algorithm = gnutls_algorithm(params);

    g_assert(key.len == params->key_len && (params->alg->authenticated || associated.len == 0));
    stream->params = *params;
    stream->encrypts = direction == CIPHER_ENCRYPT;
    stream->output = output;

    bool started = algorithm != GNUTLS_CIPHER_UNKNOWN
        ? start_gnutls(stream, algorithm, key, associated, error)
        : start_nettle(stream, key, associated, error);

    return started ? g_steal_pointer(&stream) : NULL;
}

void cipher_stream_free(CipherStream *stream)
{
    if (stream == NULL)
        return;
    if (stream->gnutls != NULL)
        gnutls_cipher_deinit(stream->gnutls);
    secret_wipe(stream, sizeof(*stream));
    g_free(stream);
}

/* Puts `input` through the cipher, into the buffer. */
static bool transform(CipherStream *stream, Slice input, GError **error)
{
    if (input.len == 0)
        return true;
    if (stream->gnutls != NULL)
        return check_status((stream->encrypts ? gnutls_cipher_encrypt2 : gnutls_cipher_decrypt2)(
                                stream->gnutls, input.data, input.len, stream->buffer, input.len),
                            error);
    if (stream->params.alg->authenticated)
        (stream->encrypts ? gcm_encrypt : gcm_decrypt)(&stream->gcm, &stream->gcm_key,
                                                       &stream->block.schedule, stream->block.apply,
                                                       input.len, stream->buffer, input.data);
    else
        block_cipher_cbc(&stream->block, stream->params.iv, input, stream->buffer);
    return true;
}

static bool transform_and_write(CipherStream *stream, Slice input, GError **error)
{
    return transform(stream, input, error)
        && sink_write(stream->output, SLICE(stream->buffer, input.len), error);
}

static Slice take_pending(CipherStream *stream)
{
    Slice pending = SLICE(stream->pending, stream->pending_len);

    stream->pending_len = 0;
    return pending;
}

/* A chunk is processed only once more input follows it, since the last one holds the padding. */
static bool write_piece(void *context, Slice piece, GError **error)
{
    CipherStream *stream = context;

    while (piece.len > 0) {
        size_t len;

        if (stream->pending_len == CHUNK_LEN
            && !transform_and_write(stream, take_pending(stream), error))
            return false;
        if (stream->pending_len == 0 && piece.len > CHUNK_LEN) {
            len = MIN((piece.len - 1) / CHUNK_LEN * CHUNK_LEN, BUFFER_LEN);
            if (!transform_and_write(stream, slice_head(piece, len), error))
                return false;
        } else {
            len = MIN(piece.len, CHUNK_LEN - stream->pending_len);
            memcpy(stream->pending + stream->pending_len, piece.data, len);
            stream->pending_len += len;
        }
        piece = slice_skip(piece, len);
    }
    return true;
}

Sink cipher_stream_sink(CipherStream *stream)
{
    return (Sink){write_piece, stream};
}

static bool finish_tag(CipherStream *stream, uint8_t tag[CIPHER_TAG_MAX], GError **error)
{
    if (!transform_and_write(stream, take_pending(stream), error))
        return false;
    if (stream->gnutls != NULL)
        return check_status(gnutls_cipher_tag(stream->gnutls, tag, CIPHER_TAG_MAX), error);
    gcm_digest(&stream->gcm, &stream->gcm_key, &stream->block.schedule, stream->block.apply,
               CIPHER_TAG_MAX, tag);
    return true;
}

bool cipher_stream_finish(CipherStream *stream, uint8_t tag[CIPHER_TAG_MAX], GError **error)
{
    if (stream->params.alg->authenticated)
        return finish_tag(stream, tag, error);

    size_t block_len = cipher_block_len(stream->params.alg->family);
    size_t padding = block_len - stream->pending_len % block_len;

    memset(stream->pending + stream->pending_len, (int)padding, padding);
    stream->pending_len += padding;
    return transform_and_write(stream, take_pending(stream), error);
}

/*
 * The length of the padding that ends `block`, or 0 if it is bad. It runs in constant time, so that
 * timing does not tell a CBC padding oracle attack which byte is wrong.
 */
static size_t padding_len(Slice block)
{
    size_t len = block.data[block.len - 1];
    ConstTimeMask good = ~mask_less(block.len, len);

    for (size_t i = 0; i < block.len; i++)
        good &= ~mask_less(i, len) | mask_equal(block.data[block.len - 1 - i], len);
    return good & len;
}

static bool check_padding(CipherStream *stream, GError **error)
{
    size_t block_len = cipher_block_len(stream->params.alg->family);
    Slice last = take_pending(stream);

    if (last.len == 0 || last.len % block_len != 0)
        return cipher_fail(error);
    if (!transform(stream, last, error))
        return false;

    size_t padding = padding_len(SLICE(stream->buffer + last.len - block_len, block_len));

    return padding > 0
        ? sink_write(stream->output, SLICE(stream->buffer, last.len - padding), error)
        : cipher_fail(error);
}

bool cipher_stream_check(CipherStream *stream, Slice tag, GError **error)
{
    uint8_t expected[CIPHER_TAG_MAX];

    if (!stream->params.alg->authenticated)
        return check_padding(stream, error);
    return finish_tag(stream, expected, error)
        && (secret_equal(tag, SLICE(expected, stream->params.tag_len)) || cipher_fail(error));
}
