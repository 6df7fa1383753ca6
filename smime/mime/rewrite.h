/*
 * Builds an edited copy of a body from unchanged segments and new bytes. Unchanged segments share
 * the source, and all new bytes go to one spool, however many edits there are. The only error is
 * ERROR_SYSTEM, from that spool.
 */
#pragma once

#include "smime/base/body.h"

typedef struct BodyRewrite BodyRewrite;

BodyRewrite *rewrite_new(GBytes *source);
void rewrite_free(BodyRewrite *rewrite);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(BodyRewrite, rewrite_free)

void rewrite_copy(BodyRewrite *rewrite, Slice segment); /* which lies within the source */
bool rewrite_put(BodyRewrite *rewrite, Slice bytes, GError **error);
Sink rewrite_sink(BodyRewrite *rewrite);

/* Afterwards the rewrite can only be freed. */
Body *rewrite_finish(BodyRewrite *rewrite, GError **error);
