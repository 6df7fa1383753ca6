/*
 * Checks the MIME structure around a CMS object, which no signature covers. This stops signature
 * spoofing by MIME wrapping: there must be nothing that a mail client could show beside the
 * protected content, and nothing that two parsers could split differently. It fails with
 * ERROR_MALFORMED, or with ERROR_LIMIT or ERROR_SYSTEM if the entity cannot be read.
 */
#pragma once

#include "smime/mime/entity.h"

/* For an entity of the form SMIME_OPAQUE or SMIME_MULTIPART. The error says what is wrong. */
bool framing_check(const Entity *entity, GError **error);
