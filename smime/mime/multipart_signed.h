/* Writing multipart/signed. RFC 1847 section 2.1, RFC 8551 section 3.5.3. */
#pragma once

#include "smime/mime/entity.h"

/* The value of Content-Type, which the caller frees. `digests` is a list with commas. */
char *multipart_signed_type(const char *digests, const char *boundary);

Body *multipart_signed_body(const Body *content, const Entity *signature, const char *boundary);
