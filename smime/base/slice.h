/*
 * A Slice is a range of bytes that it borrows, and is valid as long as their owner is. A Sink
 * consumes slices. No function reads past the end of a slice. Only two can fail: bytes_from_hex()
 * with ERROR_MALFORMED, and sink_write() with the sink's error.
 */
#pragma once

#include "smime/base/error.h"

#include <stdint.h>
#include <string.h>

G_BEGIN_DECLS

typedef struct {
    const uint8_t *data;
    size_t len;
} Slice;

#define SLICE_NONE             ((Slice){NULL, 0})
#define SLICE(data, len)       ((Slice){(const uint8_t *)(data), (len)})
#define SLICE_LITERAL(literal) SLICE("" literal, sizeof(literal) - 1)

Slice slice_of_string(const char *string); /* NULL gives an empty slice */
Slice slice_of_bytes(GBytes *bytes);       /* NULL gives an empty slice */

/* Both stop at the end of the slice. */
Slice slice_head(Slice slice, size_t len);
Slice slice_skip(Slice slice, size_t len);

Slice slice_trim(Slice text);         /* of ASCII white space, at both ends */
Slice slice_skip_zeros(Slice number); /* the leading ones */

bool slice_equal(Slice a, Slice b);
int slice_compare(Slice a, Slice b);
bool slice_starts_with(Slice slice, Slice prefix);
bool slice_ends_with(Slice slice, Slice suffix);
bool slice_find(Slice slice, Slice needle, size_t *offset);

/* Removes one line, with its line end if it has one, from `rest`. */
Slice slice_take_line(Slice *rest);
Slice slice_chomp(Slice line); /* without a final LF or CRLF */

/* The caller frees what these return. */
GBytes *slice_copy(Slice slice);
GBytes *slice_share(Slice slice, GBytes *owner); /* no copy; `slice` lies within `owner` */
char *slice_to_string(Slice slice);
char *slice_to_hex(Slice slice);
GBytes *bytes_from_hex(const char *hex, GError **error); /* allows colons; wiped when freed */

typedef struct {
    bool (*write)(void *context, Slice piece, GError **error);
    void *context;
} Sink;

/* Writes a slice of any size in pieces of at most SINK_PIECE_MAX bytes, none of them empty. */
#define SINK_PIECE_MAX ((size_t)64 * 1024)
bool sink_write(Sink sink, Slice slice, GError **error);

G_END_DECLS
