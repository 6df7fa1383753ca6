/* CompressedData with zlib, RFC 3274. */
#include "smime/cms/compressed.h"

#include "smime/base/spool.h"
#include "smime/crypto/algorithm.h"

#define ZLIB_CONST
#include <zlib.h>

/* A zlib stream, in either direction, that writes to a spool. */
typedef struct {
    z_stream stream;
    int (*step)(z_stream *stream, int flush);
    int (*end)(z_stream *stream);
    Spool *output;
    size_t max_size;
    bool ended;
} ZlibStream;

static void zlib_stream_clear(ZlibStream *zlib)
{
    zlib->end(&zlib->stream);
    spool_free(zlib->output);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(ZlibStream, zlib_stream_clear)

static bool check_status(int status, GError **error)
{
    if (status == Z_MEM_ERROR || status == Z_VERSION_ERROR)
        return fail(error, ERROR_SYSTEM, "zlib: %s", zError(status));
    return status == Z_OK || status == Z_STREAM_END || status == Z_BUF_ERROR
        || fail(error, ERROR_MALFORMED, "the compressed data is damaged");
}

static bool zlib_stream_run(ZlibStream *zlib, Slice input, int flush, GError **error)
{
    uint8_t buffer[32 * 1024];

    zlib->stream.next_in = input.data;
    zlib->stream.avail_in = (uInt)input.len;
    do {
        zlib->stream.next_out = buffer;
        zlib->stream.avail_out = sizeof(buffer);

        int status = zlib->step(&zlib->stream, flush);
        Slice produced = SLICE(buffer, sizeof(buffer) - zlib->stream.avail_out);

        /* Checked for each buffer, so that a decompression bomb never reaches the spool in full. */
        if (produced.len > zlib->max_size - spool_size(zlib->output))
            return fail(error, ERROR_LIMIT, "the content decompresses to more than %zu bytes",
                        zlib->max_size);
        if (!check_status(status, error) || !spool_write(zlib->output, produced, error))
            return false;
        zlib->ended = status == Z_STREAM_END;
    } while (zlib->stream.avail_out == 0 && !zlib->ended);
    return zlib->stream.avail_in == 0
        || fail(error, ERROR_MALFORMED, "bytes follow the compressed data");
}

static bool zlib_stream_write(void *zlib, Slice piece, GError **error)
{
    return zlib_stream_run(zlib, piece, Z_NO_FLUSH, error);
}

static GBytes *deflate_body(const Body *content, GError **error)
{
    g_auto(ZlibStream) zlib = {
        .step = deflate, .end = deflateEnd, .output = spool_new(), .max_size = SIZE_MAX};

    return check_status(deflateInit(&zlib.stream, Z_DEFAULT_COMPRESSION), error)
            && body_write(content, (Sink){zlib_stream_write, &zlib}, error)
            && zlib_stream_run(&zlib, SLICE_NONE, Z_FINISH, error)
        ? spool_finish(zlib.output, error)
        : NULL;
}

static GBytes *inflate_slice(Slice compressed, size_t max_size, GError **error)
{
    g_auto(ZlibStream) zlib = {
        .step = inflate, .end = inflateEnd, .output = spool_new(), .max_size = max_size};

    if (!check_status(inflateInit(&zlib.stream), error)
        || !sink_write((Sink){zlib_stream_write, &zlib}, compressed, error))
        return NULL;
    return zlib.ended ? spool_finish(zlib.output, error)
                      : fail_null(error, ERROR_MALFORMED, "the compressed data is cut short");
}

Body *cms_compress(const char *type, const Body *content, GError **error)
{
    g_autoptr(GBytes) compressed = deflate_body(content, error);

    if (compressed == NULL)
        return NULL;

    g_autoptr(Body) body = body_of_bytes(compressed);
    g_autoptr(DerWriter) out = der_new();

    der_begin(out, BER_SEQUENCE);
    der_add_int(out, BER_INTEGER, 0);
    algorithm_write(out, OID_ZLIB, SLICE_NONE);
    cms_encapsulated_write(out, type, body);
    der_end(out);
    return der_finish_body(out);
}

bool cms_decompress(GBytes *structure, size_t max_size, CmsContent *inner, GError **error)
{
    g_auto(CmsContent) compressed = {0};
    AlgorithmId algorithm;
    BerReader fields;
    int64_t version;

    if (!cms_structure_enter(structure, &fields, &version, error)
        || !algorithm_read(&fields, BER_SEQUENCE, &algorithm, error)
        || !cms_encapsulated_read(&fields, &compressed, NULL, error) || !ber_leave(&fields, error))
        return false;
    if (!oid_is(&algorithm.oid, OID_ZLIB) || !algorithm_is_plain(&algorithm))
        return fail(error, ERROR_UNSUPPORTED, "unknown compression algorithm %s",
                    algorithm.oid.text);
    inner->type = compressed.type;
    inner->bytes = inflate_slice(slice_of_bytes(compressed.bytes), max_size, error);
    return inner->bytes != NULL;
}
