/*
 * Rewrites the unsigned MIME around a signature that passed, so that no mail client shows any of it
 * as signed content (signature spoofing). The signed bytes and the signature do not change. The
 * framing has already been parsed once, so the error to expect is ERROR_SYSTEM, from a spool.
 */
#pragma once

#include "smime/mime/verdict.h"

/*
 * For a pass. Returns the Content-* fields and the body of the signed layer `*index`, with standard
 * framing. A body whose framing is already standard stays as it is. If an inner layer needs
 * rewriting, the signatures around it cannot stay, and `*index` becomes that layer.
 */
Entity *reframe_layer(const Verdict *verdict, size_t *index, GError **error);

/* Ensures that every mail client treats the message as MIME, and finds the same fields. */
void reframe_message_header(Header *header);
