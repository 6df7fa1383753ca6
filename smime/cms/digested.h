/*
 * Writes and checks DigestedData, RFC 5652 section 7. It detects damage, but not forgery. A
 * mismatch is ERROR_INTEGRITY, and bad input ERROR_MALFORMED or ERROR_UNSUPPORTED. A weak digest is
 * ERROR_WEAK when it is checked without `legacy`, and ERROR_USAGE when it is written.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/crypto/digest.h"

G_BEGIN_DECLS

/* A NULL `digest` is SHA-256. */
Body *cms_digest(const char *type, const Body *content, const DigestAlg *digest, GError **error);

typedef struct {
    int64_t version;
    const DigestAlg *digest;
    CmsContent content; /* unchecked; `bytes` is NULL if detached */
    Slice covered;
    GBytes *value;
} CmsDigested;

void cms_digested_clear(CmsDigested *data);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsDigested, cms_digested_clear)

bool cms_digested_read(GBytes *structure, CmsDigested *data, GError **error); /* `data` is zeros */

/* `detached` is the content if the message has none. */
bool cms_digested_check(const CmsDigested *data, const Body *detached, bool legacy, GError **error);

G_END_DECLS
