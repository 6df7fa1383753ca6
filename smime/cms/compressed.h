/* CompressedData, RFC 3274. */
#pragma once

#include "smime/content/content.h"

G_BEGIN_DECLS

#define OID_ZLIB "1.2.840.113549.1.9.16.3.8"

Body *cms_compress(const char *type, const Body *content, GError **error);

/* ERROR_LIMIT as soon as the content passes `max_size` bytes. */
bool cms_decompress(GBytes *structure, size_t max_size, CmsContent *inner, GError **error);

G_END_DECLS
