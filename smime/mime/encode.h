/* Writing transfer encodings, in lines that no hop changes. RFC 2045 sections 6.7 and 6.8. */
#pragma once

#include "smime/base/body.h"

typedef enum {
    QP_INPUT_BINARY,  /* only CRLF ends a line */
    QP_INPUT_TEXT,    /* so does a bare LF */
    QP_INPUT_ENCODED, /* the input is faulty quoted-printable: its escapes and soft breaks stay */
} QpInput;

/* Also escapes "From " and "--" at the start of a line, which mbox files and multiparts misread. */
bool encode_quoted_printable(Slice input, QpInput kind, Sink sink, GError **error);

bool encode_base64(GBytes *input, Sink sink, GError **error);

/* Faulty base64 in lines of the usual length, without the characters that decoders pass over. */
bool encode_base64_rewrap(Slice input, Sink sink, GError **error);
