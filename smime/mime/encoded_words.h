/*
 * Decodes and encodes the encoded words of unstructured header fields, RFC 2047. Decoding always
 * gives valid UTF-8, and encoding always gives a 7-bit field. Neither can fail.
 */
#pragma once

#include "smime/mime/header.h"

/* The value in valid UTF-8, unfolded and decoded. The caller frees it. */
char *encoded_words_decode(const Field *field);

/*
 * The text with its B words as Q words, for GMime, which drops all B words that directly follow
 * one with padding. The caller frees it.
 */
char *encoded_words_to_q(const char *text);

/* A 7-bit field that reads as the UTF-8 `text`, in encoded words unless it can do without. */
Field *encoded_words_encode(const char *name, const char *text);
