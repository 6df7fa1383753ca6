/*
 * Writes and reads CompressedData with zlib, RFC 3274. Decompression stops at the caller's size
 * limit, against a decompression bomb. It fails with ERROR_LIMIT, ERROR_MALFORMED for damaged data,
 * ERROR_UNSUPPORTED for another algorithm, or ERROR_SYSTEM.
 */
#pragma once

#include "smime/content/content.h"

G_BEGIN_DECLS

#define OID_ZLIB "1.2.840.113549.1.9.16.3.8"

Body *cms_compress(const char *type, const Body *content, GError **error);

/* ERROR_LIMIT as soon as the content passes `max_size` bytes. */
bool cms_decompress(GBytes *structure, size_t max_size, CmsContent *inner, GError **error);

G_END_DECLS
