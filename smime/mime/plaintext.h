/*
 * Decrypted or signed content that need not be MIME, as from AS2 systems and scripts. It is told
 * from the noise that a wrong CBC key gives, and is labelled so that none of its bytes is lost.
 * The errors are ERROR_LIMIT for a header that is too large, and ERROR_SYSTEM from a spool.
 */
#pragma once

#include "smime/mime/entity.h"

/* True for MIME, text, common file formats, and anything else that is clearly not random. */
bool plaintext_is_plausible(Slice data);

/* Data without a MIME header becomes the body of an entity with an empty header. */
Entity *plaintext_parse(GBytes *data, GError **error);

/* For such an entity: whether it is a file rather than the text of a message. */
bool plaintext_is_file(const Entity *bare, const Header *wrapping);

/* Labels it as text, or as an attachment named after the .p7m file of `wrapping`. */
Entity *plaintext_label(const Entity *bare, const Header *wrapping, GError **error);
