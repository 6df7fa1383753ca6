/*
 * Adds and removes Legacy Display Elements: a hidden subject repeated at the top of the text, for
 * mail clients that decrypt but lack header protection (RFC 9788 sections 4.5.3 and 5.2.2 to
 * 5.2.5). Other parts, and parts inside a signature, keep their bytes. It fails with ERROR_LIMIT
 * past the limits of multipart.h, or with ERROR_SYSTEM.
 */
#pragma once

#include "smime/mime/entity.h"

/* Each returns the content with only its Content-* fields. `line` is one line of UTF-8. */
Entity *legacy_display_add(const Entity *content, const char *line, GError **error);
Entity *legacy_display_remove(const Entity *content, GError **error);
