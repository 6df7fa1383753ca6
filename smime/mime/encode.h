/*
 * Writes quoted-printable and base64 (RFC 2045 sections 6.7 and 6.8) as 7-bit lines of at most 76
 * characters, which no MTA has a reason to change. Any input can be encoded. The errors are the
 * sink's, and ERROR_SYSTEM from a spool.
 */
#pragma once

#include "smime/base/body.h"

typedef enum {
    QP_INPUT_BINARY,  /* only CRLF ends a line */
    QP_INPUT_TEXT,    /* so does a bare LF */
    QP_INPUT_ENCODED, /* faulty quoted-printable: its escapes and soft breaks stay */
} QpInput;

/* Also escapes "From " and "--" at the start of a line, which mbox files and multiparts misread. */
bool encode_quoted_printable(Slice input, QpInput kind, Sink sink, GError **error);

bool encode_base64(GBytes *input, Sink sink, GError **error);

/*
 * Rewrites faulty base64 in lines of standard length, without the characters that decoders ignore.
 */
bool encode_base64_rewrap(Slice input, Sink sink, GError **error);
