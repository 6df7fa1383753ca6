/*
 * Decodes text and records the octets that each character came from, so that a character can be
 * removed without re-encoding the rest. It cannot fail: invalid octets are decoded by a fallback.
 */
#pragma once

#include "smime/base/slice.h"

typedef struct {
    gunichar code;
    size_t start, end; /* its octets, without escape sequences and byte-order marks */
} DecodedCharacter;

/*
 * Appends a DecodedCharacter for each character in `octets` from `start` on. Octets that are
 * invalid in `charset` are read as UTF-8 or else as Latin-1, and so are all if it is NULL or
 * unknown. False if some were invalid in a known charset.
 */
bool characters_decode(GArray *characters, Slice octets, size_t start, const char *charset);
