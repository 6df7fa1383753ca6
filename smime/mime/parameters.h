/*
 * Writes Content-Type and Content-Disposition fields: RFC 2045 section 5.1, RFC 2231. The result is
 * always 7-bit, in short lines and with its quotes closed. Nothing here fails.
 */
#pragma once

#include "smime/mime/header.h"

/* A Content-Type or Content-Disposition field, parsed and written again. */
Field *parameters_rewrite(const Field *field);

/* Sets a parameter of the Content-Type, which is text/plain if absent. NULL removes it. */
void parameters_set(Header *header, const char *name, const char *value);

/* Changes the media type, and keeps the parameters. */
void parameters_set_type(Header *header, const char *type);
