/*
 * A Body is content held as a list of shared pieces, so that wrapping it in another MIME or CMS
 * layer copies nothing. It is reference-counted, and keeps its pieces alive. Adding to it cannot
 * fail. Writing it fails with the sink's error, and flattening it with ERROR_SYSTEM if the spool
 * file cannot be written.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

typedef struct Body Body;

Body *body_new(void);
Body *body_of_bytes(GBytes *bytes);
Body *body_ref(const Body *body);
void body_unref(Body *body);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Body, body_unref)

/* The body takes its own references. */
void body_add_bytes(Body *body, GBytes *bytes);
void body_add_slice(Body *body, Slice slice, GBytes *owner); /* `slice` lies within `owner` */
void body_add_body(Body *body, const Body *more);
void body_add_copy(Body *body, Slice slice);
void body_add_printf(Body *body, const char *format, ...) G_GNUC_PRINTF(2, 3);

size_t body_size(const Body *body);
bool body_write(const Body *body, Sink sink, GError **error);

/* For callers that iterate: pieces are numbered from 0, and the one past the last is empty. */
Slice body_piece(const Body *body, size_t index);

/* The content as one range. Copies, through a spool, only if there are several pieces. */
GBytes *body_flatten(const Body *body, GError **error);

G_END_DECLS
