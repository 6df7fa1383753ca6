/* Streaming base64 (RFC 2045 section 6.8), on GMime's codec. */
#include "smime/base/base64.h"

#include "smime/base/secret.h"
#include "smime/base/spool.h"

#include <gmime/gmime.h>

#define ENCODED_MAX GMIME_BASE64_ENCODE_LEN(SINK_PIECE_MAX)

typedef struct {
    Spool *spool;
    int state;
    guint32 saved;
    uint8_t output[ENCODED_MAX];
    uint8_t lines[ENCODED_MAX + ENCODED_MAX / 76 + 2]; /* the output with CRLF for LF */
} Base64Codec;

static Base64Codec *codec_new(Spool *spool)
{
    Base64Codec *codec = g_new(Base64Codec, 1);

    codec->spool = spool;
    codec->state = 0;
    codec->saved = 0;
    return codec;
}

static void codec_free(Base64Codec *codec)
{
    spool_free(codec->spool);
    g_free(codec);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(Base64Codec, codec_free)

static bool write_lines(Base64Codec *codec, size_t output_len, GError **error)
{
    Slice rest = SLICE(codec->output, output_len);
    uint8_t *end = codec->lines;

    while (rest.len > 0) {
        Slice line = slice_take_line(&rest);
        Slice text = slice_chomp(line);

        end = mempcpy(end, text.data, text.len);
        if (text.len < line.len)
            end = mempcpy(end, "\r\n", 2);
    }
    return spool_write(codec->spool, SLICE(codec->lines, (size_t)(end - codec->lines)), error);
}

static bool encode_piece(void *context, Slice piece, GError **error)
{
    Base64Codec *codec = context;
    size_t len = g_mime_encoding_base64_encode_step(piece.data, piece.len, codec->output,
                                                    &codec->state, &codec->saved);

    return write_lines(codec, len, error);
}

GBytes *base64_encode(const Body *content, GError **error)
{
    g_autoptr(Base64Codec) codec = codec_new(spool_new());

    if (!body_write(content, (Sink){encode_piece, codec}, error))
        return NULL;

    size_t len = g_mime_encoding_base64_encode_close((const uint8_t *)"", 0, codec->output,
                                                     &codec->state, &codec->saved);

    return write_lines(codec, len, error) ? spool_finish(codec->spool, error) : NULL;
}

static bool decode_piece(void *context, Slice piece, GError **error)
{
    Base64Codec *codec = context;
    size_t len = g_mime_encoding_base64_decode_step(piece.data, piece.len, codec->output,
                                                    &codec->state, &codec->saved);

    return spool_write(codec->spool, SLICE(codec->output, len), error);
}

static GBytes *decode(Base64Codec *codec, Slice text, GError **error)
{
    return sink_write((Sink){decode_piece, codec}, text, error) ? spool_finish(codec->spool, error)
                                                                : NULL;
}

GBytes *base64_decode(Slice text, GError **error)
{
    g_autoptr(Base64Codec) codec = codec_new(spool_new());

    return decode(codec, text, error);
}

GBytes *base64_decode_wiped(Slice text, GError **error)
{
    g_autoptr(Base64Codec) codec = codec_new(spool_new_wiped());
    GBytes *decoded = decode(codec, text, error);

    secret_wipe(codec->output, sizeof(codec->output));
    return decoded;
}
