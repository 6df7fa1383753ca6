/*
 * Re-encodes header fields that go inside a signature, so that no MTA rewrites them and breaks it.
 * A field that is already safe is returned unchanged. Nothing here fails.
 */
#pragma once

#include "smime/mime/header.h"

bool field_is_7bit(const Field *field); /* RFC 2045 section 2.7 */

/* An equivalent field that no MTA changes. If `field` is already safe, a new reference to it. */
Field *field_encode(const Field *field);

/* False for addresses in UTF-8, which have no 7-bit form. field_encode() turns them into text. */
bool field_is_encodable(const Field *field);
