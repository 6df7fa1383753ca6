/*
 * Makes attachments, and puts them after a message's content: RFC 2183, RFC 2046 section 5.1.3. An
 * attachment is in base64, so its bytes survive any MTA and cannot end its part. The only error is
 * ERROR_SYSTEM, from a spool.
 */
#pragma once

#include "smime/mime/entity.h"

/* `charset` and `name` may be untrusted text. `charset` is only for text/plain, and may be NULL. */
Entity *attachment_new(GBytes *content, const char *type, const char *charset, const char *name,
                       GError **error);

/* multipart/mixed with `content` and each Entity of `attachments`; without any, just `content`. */
Entity *attachments_append(const Entity *content, const GPtrArray *attachments);

GPtrArray *entity_list_new(void); /* owns its entities */

/* Takes the entity. False for NULL, so that it can take the result of a call that may fail. */
bool entity_list_add(GPtrArray *list, Entity *entity);
