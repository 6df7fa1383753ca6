/* For prepare.c, which walks the tree: writing the header and the text of one part. */
#pragma once

#include "smime/mime/part.h"

/* `next` is the body, or its preamble. */
bool prepare_header(BodyRewrite *out, Part *part, Slice next, GError **error);
bool prepare_leaf(BodyRewrite *out, Part *part, GError **error); /* the header and the body */

/* Likewise for one that ends a message, so that completing its last line adds no content. */
bool prepare_last_leaf(BodyRewrite *out, Part *part, GError **error);

/* A preamble or an epilogue of `part`. */
bool prepare_preamble_or_epilogue(BodyRewrite *out, const Part *part, Slice text, GError **error);

/* Text that needs no change but to its line ends, if `flaws` says so. */
bool prepare_copy(BodyRewrite *out, Slice text, unsigned flaws, GError **error);

void prepare_7bit_label(Part *part);
