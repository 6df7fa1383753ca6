/*
 * Finds what an MTA might change in a text, and converts line ends to CRLF. Text of any size is
 * scanned in windows, so a mapped file need not stay in memory. Scanning cannot fail. Converting
 * fails with the sink's error, or with ERROR_SYSTEM from a spool.
 */
#pragma once

#include "smime/base/slice.h"

/* With its CRLF. Sendmail breaks longer lines, and Postfix those over 1000. */
#define LINE_LEN_MAX 990

typedef enum {
    FLAW_BARE_LF = 1 << 0,
    FLAW_8BIT = 1 << 1,
    FLAW_CONTROL = 1 << 2, /* NUL, or a CR without LF */
    FLAW_LONG_LINE = 1 << 3,
    FLAW_FRAGILE = 1 << 4, /* a line starts with "From " or ends in a blank: RFC 8551 3.1.4 */

    FLAWS_NOT_7BIT = FLAW_8BIT | FLAW_CONTROL | FLAW_LONG_LINE, /* RFC 2045 section 2.7 */
} LineFlaw;

unsigned lines_flaws(Slice text); /* a set of LineFlaw bits */
bool lines_are_blank(Slice text); /* nothing but blanks and line ends */
bool lines_are_utf8(Slice text);

/* With CRLF for each bare LF, RFC 8551 section 3.1.1. Shares `text` if it has none. */
GBytes *lines_canonical(GBytes *text, GError **error);
bool lines_write_canonical(Slice text, Sink sink, GError **error);

/* The first `byte` at or after `start`, or else text.len. `mark` is for mapping_evict_behind(). */
size_t lines_find_byte(Slice text, size_t start, uint8_t byte, const uint8_t **mark);
