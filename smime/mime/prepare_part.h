/*
 * Writes the header and the body of one part for prepare.c, which walks the tree. What needs no
 * change keeps its bytes. The only error is ERROR_SYSTEM, from the spool.
 */
#pragma once

#include "smime/mime/part.h"

/* `next` is the body, or its preamble. */
bool prepare_header(BodyRewrite *out, MimePart *part, Slice next, GError **error);
bool prepare_leaf(BodyRewrite *out, MimePart *part, GError **error); /* the header and the body */

/* As prepare_leaf(), for the last part of a message: the CRLF that an MTA adds is not content. */
bool prepare_last_leaf(BodyRewrite *out, MimePart *part, GError **error);

bool prepare_preamble_or_epilogue(BodyRewrite *out, const MimePart *part, Slice text,
                                  GError **error);

/* Text that needs no change but to its line ends, if `flaws` says so. */
bool prepare_copy(BodyRewrite *out, Slice text, unsigned flaws, GError **error);

void prepare_7bit_label(MimePart *part);
