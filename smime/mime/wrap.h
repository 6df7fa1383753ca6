/*
 * Wraps an entity in one S/MIME layer: RFC 8551 sections 3.3 to 3.7. The entity is used byte for
 * byte, so give it to mime_prepare() first. The errors are those of cms_sign(), cms_encrypt() and
 * cms_compress(), and ERROR_SYSTEM from a spool.
 */
#pragma once

#include "smime/cms/encrypt.h"
#include "smime/cms/sign.h"
#include "smime/mime/entity.h"

G_BEGIN_DECLS

/* Each returns an entity that has only Content-* fields, and can be wrapped again. */
Entity *mime_sign(const Entity *entity, const CmsSignOptions *options, GError **error);
Entity *mime_encrypt(const Entity *entity, const CmsEncryptOptions *options, GError **error);
Entity *mime_compress(const Entity *entity, GError **error);

/* An application/pkcs7-mime entity for a finished structure, such as a certs-only one. */
Entity *mime_opaque(const char *type, const Body *structure, const char *smime_type,
                    const char *file, GError **error);

/* The message whose header is `outer`, with the Content-* fields and the body of `entity`. */
Entity *mime_replace_content(const Header *outer, const Entity *entity);

G_END_DECLS
