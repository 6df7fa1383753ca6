/*
 * Converts content to the canonical 7-bit form that is safe to sign, RFC 8551 section 3.1.
 * Malformed MIME is repaired, not refused. It fails with ERROR_LIMIT if the MIME tree is too large,
 * or with ERROR_SYSTEM if a spool cannot be written.
 */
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
 * As mime_prepare(), for content that goes inside encryption or an opaque signature, where no MTA
 * can change it. What someone has already signed stays as it is, even if it is not 7-bit.
 */
Entity *mime_prepare_sealed(const Entity *message, GError **error);

/*
 * As mime_prepare(), for content that becomes a message's body, to which an MTA adds a final CRLF.
 */
Entity *mime_prepare_bare(const Entity *message, GError **error);

G_END_DECLS
