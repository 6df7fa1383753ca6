/*
 * Object identifiers, held as dotted text so that tables read like the RFCs. Each has one accepted
 * encoding, so comparing the text compares the identifiers. Decoding fails with ERROR_MALFORMED, or
 * with ERROR_LIMIT for a very long one. Invalid dotted text is ERROR_USAGE.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

#define OID_TEXT_MAX 160

typedef struct {
    char text[OID_TEXT_MAX];
} Oid;

static inline bool oid_is(const Oid *oid, const char *dotted)
{
    return dotted != NULL && strcmp(oid->text, dotted) == 0;
}

/* Checks and copies dotted text, such as a user typed. */
bool oid_parse(const char *dotted, Oid *oid, GError **error);

/* To and from contents octets (X.690 section 8.19). `dotted` must be valid. */
bool oid_decode(Slice contents, Oid *oid, GError **error);
size_t oid_encode(const char *dotted, uint8_t contents[OID_TEXT_MAX]);

G_END_DECLS
