/* Base64 (RFC 2045 section 6.8) for content of any size. */
#pragma once

#include "smime/base/body.h"
#include "smime/base/pem.h" /* for callers of pem_encode() that include only this header */

/* Lines of 76 characters, each ending in CRLF. */
GBytes *base64_encode(const Body *content, GError **error);

/* Characters outside the alphabet are passed over, as MIME requires. */
GBytes *base64_decode(Slice text, GError **error);
GBytes *base64_decode_wiped(Slice text, GError **error); /* see spool_new_wiped() */
