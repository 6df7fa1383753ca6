/*
 * Writes the Content-Type and the body of multipart/signed: RFC 1847 section 2.1, RFC 8551
 * section 3.5.3. The content is included byte for byte, and the caller chooses a boundary that is
 * not in it. Neither function fails.
 */
#pragma once

#include "smime/mime/entity.h"

/* The value of Content-Type, which the caller frees. `digests` is a list with commas. */
char *multipart_signed_type(const char *digests, const char *boundary);

Body *multipart_signed_body(const Body *content, const Entity *signature, const char *boundary);
