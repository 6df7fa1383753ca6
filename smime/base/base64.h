/*
 * Base64 as MIME uses it (RFC 2045 section 6.8), for content of any size. The result goes through a
 * spool, so large content is not held in memory. No input is refused: the only failure is
 * ERROR_SYSTEM, when the spool file cannot be written.
 */
#pragma once

#include "smime/base/body.h"

/* Lines of 76 characters, each ending in CRLF. */
GBytes *base64_encode(const Body *content, GError **error);

/* Characters outside the alphabet are ignored, as MIME requires. */
GBytes *base64_decode(Slice text, GError **error);
GBytes *base64_decode_wiped(Slice text, GError **error); /* see spool_new_wiped() */
