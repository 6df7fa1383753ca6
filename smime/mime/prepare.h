/* Making content safe to sign. RFC 8551 section 3.1. */
#pragma once

#include "smime/mime/entity.h"

G_BEGIN_DECLS

/*
 * The entity to protect: the message's Content-* fields and its body, in a form that no later
 * hop has cause to change. It decodes to the same content, and what needs no change keeps its
 * bytes. ERROR_LIMIT past MIME_PARTS_MAX or MIME_DEPTH_MAX.
 */
Entity *mime_prepare(const Entity *message, GError **error);

/*
 * Likewise for content that will travel inside encryption or an opaque signature, where no hop
 * can touch it: what someone has already signed stays as it is, even if it is not 7-bit.
 */
Entity *mime_prepare_sealed(const Entity *message, GError **error);

/* Likewise for content that becomes a message's body, whose last line an MTA will complete. */
Entity *mime_prepare_bare(const Entity *message, GError **error);

G_END_DECLS
