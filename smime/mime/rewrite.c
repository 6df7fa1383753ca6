/* An edited body as a list of segments of the source and of a spool. */
#include "smime/mime/rewrite.h"

#include "smime/base/spool.h"

typedef struct {
    const uint8_t *shared; /* NULL for the next `len` bytes of the spool */
    size_t len;
} RewriteSegment;

struct BodyRewrite {
    GBytes *source;
    Spool *new_bytes;
    GArray *segments;
};

BodyRewrite *rewrite_new(GBytes *source)
{
    BodyRewrite *rewrite = g_new(BodyRewrite, 1);

    rewrite->source = g_bytes_ref(source);
    rewrite->new_bytes = spool_new();
    rewrite->segments = g_array_new(false, false, sizeof(RewriteSegment));
    return rewrite;
}

void rewrite_free(BodyRewrite *rewrite)
{
    if (rewrite == NULL)
        return;
    g_bytes_unref(rewrite->source);
    spool_free(rewrite->new_bytes);
    g_array_unref(rewrite->segments);
    g_free(rewrite);
}

static void add_segment(BodyRewrite *rewrite, RewriteSegment segment)
{
    if (segment.len > 0)
        g_array_append_val(rewrite->segments, segment);
}

void rewrite_copy(BodyRewrite *rewrite, Slice segment)
{
    add_segment(rewrite, (RewriteSegment){segment.data, segment.len});
}

static bool put_piece(void *context, Slice piece, GError **error)
{
    BodyRewrite *rewrite = context;

    add_segment(rewrite, (RewriteSegment){NULL, piece.len});
    return spool_write(rewrite->new_bytes, piece, error);
}

Sink rewrite_sink(BodyRewrite *rewrite)
{
    return (Sink){put_piece, rewrite};
}

bool rewrite_put(BodyRewrite *rewrite, Slice bytes, GError **error)
{
    return sink_write(rewrite_sink(rewrite), bytes, error);
}

Body *rewrite_finish(BodyRewrite *rewrite, GError **error)
{
    g_autoptr(GBytes) new_bytes = spool_finish(rewrite->new_bytes, error);

    if (new_bytes == NULL)
        return NULL;

    Body *body = body_new();
    Slice unused = slice_of_bytes(new_bytes);

    for (size_t i = 0; i < rewrite->segments->len; i++) {
        RewriteSegment segment = g_array_index(rewrite->segments, RewriteSegment, i);

        if (segment.shared != NULL) {
            body_add_slice(body, SLICE(segment.shared, segment.len), rewrite->source);
            continue;
        }
        body_add_slice(body, slice_head(unused, segment.len), new_bytes);
        unused = slice_skip(unused, segment.len);
    }
    return body;
}
