/* Rewriting the unsigned MIME around a signature that passed, so that none of it is content. */
#pragma once

#include "smime/mime/verdict.h"

/*
 * For a pass. Returns the Content-* fields and the body of the signed layer `*index`, with the
 * usual framing. The signed bytes and the signature stay as they are, and so does a body that has
 * no other fault. If an inner layer needs rewriting, the signatures around it cannot stay, and
 * `*index` becomes that layer.
 */
Entity *reframe_layer(const Verdict *verdict, size_t *index, GError **error);

/* Makes sure that every reader takes a message with this header as MIME, and finds the same fields.
 */
void reframe_message_header(Header *header);
