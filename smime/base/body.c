/* Content as a list of slices, each with a reference to the buffer that owns it. */
#include "smime/base/body.h"

#include "smime/base/mapping.h"
#include "smime/base/spool.h"

/* Writing a body of this size or more releases its mapped pages, to limit resident memory. */
#define EVICT_FROM_SIZE ((size_t)32 * 1024 * 1024)

typedef struct {
    Slice slice; /* never empty */
    GBytes *owner;
} BodyPiece;

struct Body {
    GArray *pieces;
    size_t size;
};

static BodyPiece *piece_at(const Body *body, size_t index)
{
    return &g_array_index(body->pieces, BodyPiece, index);
}

Body *body_new(void)
{
    Body *body = g_atomic_rc_box_new0(Body);

    body->pieces = g_array_sized_new(false, false, sizeof(BodyPiece), 4);
    return body;
}

Body *body_of_bytes(GBytes *bytes)
{
    Body *body = body_new();

    body_add_bytes(body, bytes);
    return body;
}

Body *body_ref(const Body *body)
{
    return g_atomic_rc_box_acquire((Body *)body);
}

static void body_clear(void *pointer)
{
    Body *body = pointer;

    for (size_t i = 0; i < body->pieces->len; i++)
        g_bytes_unref(piece_at(body, i)->owner);
    g_array_unref(body->pieces);
}

void body_unref(Body *body)
{
    if (body != NULL)
        g_atomic_rc_box_release_full(body, body_clear);
}

void body_add_slice(Body *body, Slice slice, GBytes *owner)
{
    BodyPiece *last = body->pieces->len > 0 ? piece_at(body, body->pieces->len - 1) : NULL;

    if (slice.len == 0)
        return;
    body->size += slice.len;
    if (last != NULL && last->owner == owner && last->slice.data + last->slice.len == slice.data) {
        last->slice.len += slice.len;
        return;
    }

    BodyPiece piece = {slice, g_bytes_ref(owner)};

    g_array_append_val(body->pieces, piece);
}

void body_add_bytes(Body *body, GBytes *bytes)
{
    body_add_slice(body, slice_of_bytes(bytes), bytes);
}

void body_add_body(Body *body, const Body *more)
{
    for (size_t i = 0; i < more->pieces->len; i++)
        body_add_slice(body, piece_at(more, i)->slice, piece_at(more, i)->owner);
}

void body_add_copy(Body *body, Slice slice)
{
    g_autoptr(GBytes) copy = slice_copy(slice);

    body_add_bytes(body, copy);
}

void body_add_printf(Body *body, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);

    g_autoptr(GBytes) bytes = g_bytes_new_take(text, strlen(text));

    body_add_bytes(body, bytes);
}

size_t body_size(const Body *body)
{
    return body->size;
}

Slice body_piece(const Body *body, size_t index)
{
    return index < body->pieces->len ? piece_at(body, index)->slice : SLICE_NONE;
}

bool body_write(const Body *body, Sink sink, GError **error)
{
    for (size_t i = 0; i < body->pieces->len; i++) {
        Slice piece = piece_at(body, i)->slice;

        if (!sink_write(sink, piece, error))
            return false;
        if (body->size >= EVICT_FROM_SIZE && piece.len >= SINK_PIECE_MAX)
            mapping_evict(piece);
    }
    return true;
}

GBytes *body_flatten(const Body *body, GError **error)
{
    if (body->pieces->len == 1)
        return slice_share(piece_at(body, 0)->slice, piece_at(body, 0)->owner);

    g_autoptr(Spool) spool = spool_new();

    return body_write(body, spool_sink(spool), error) ? spool_finish(spool, error) : NULL;
}
