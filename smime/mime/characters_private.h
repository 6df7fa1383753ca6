/* Decoding text one character at a time, so that each is known by the octets that it came from. */
#pragma once

#include "smime/base/slice.h"

typedef struct {
    gunichar code;
    size_t start, end; /* its octets; escape sequences and byte-order marks are in no character */
} DecodedCharacter;

/*
 * Appends a Character for each one in `octets` from `start` on. Octets that are invalid in
 * `charset` are read as UTF-8 or else as Latin-1, and so are all if it is NULL or unknown.
 * False if some were invalid in a known charset.
 */
bool characters_decode(GArray *characters, Slice octets, size_t start, const char *charset);
