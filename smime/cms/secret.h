/*
 * A key or password that sender and recipient share, for kekri and pwri. It is immutable and
 * reference-counted, and its value is wiped when it is freed. Nothing here fails.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

typedef enum {
    SECRET_KEY,
    SECRET_PASSWORD,
} CmsSecretKind;

typedef struct {
    CmsSecretKind kind;
    GBytes *value;
    GBytes *id; /* a key's identifier; when reading, NULL is tried on every kekri */
} CmsSecret;

/* Copies both. An empty `id` becomes NULL. */
CmsSecret *cms_secret_new(CmsSecretKind kind, Slice value, Slice id);
CmsSecret *cms_secret_ref(const CmsSecret *secret);
void cms_secret_unref(CmsSecret *secret);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsSecret, cms_secret_unref)

bool cms_secret_equal(const CmsSecret *a, const CmsSecret *b);
GPtrArray *cms_secret_list_new(void);

G_END_DECLS
