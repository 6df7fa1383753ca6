/* Header fields that travel inside a signature, where they must be as safe as any other line. */
#pragma once

#include "smime/mime/header.h"

bool field_is_7bit(const Field *field); /* RFC 2045 section 2.7 */

/* A field that reads the same and that no hop changes: a reference to `field` if it is one. */
Field *field_encode(const Field *field);

/* False for addresses in UTF-8, which have no 7-bit form. field_encode() turns them into text. */
bool field_is_encodable(const Field *field);
