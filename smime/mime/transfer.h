/*
 * Reads Content-Transfer-Encoding and decodes bodies, RFC 2045 section 6. Decoding is lenient:
 * invalid text is not an error, so use transfer_is_pure_base64() where skipped text matters. The
 * only error is ERROR_SYSTEM, from a spool.
 */
#pragma once

#include "smime/mime/entity.h"

typedef enum {
    TRANSFER_7BIT, /* also when there is no label */
    TRANSFER_8BIT,
    TRANSFER_BINARY,
    TRANSFER_QUOTED_PRINTABLE,
    TRANSFER_BASE64,
    TRANSFER_UNKNOWN,
} TransferEncoding;

TransferEncoding transfer_of(const Header *header); /* by the first label */
TransferEncoding transfer_of_label(const Field *label);
const char *transfer_name(TransferEncoding transfer); /* of a known one */
bool transfer_is_identity(TransferEncoding transfer); /* 7bit, 8bit or binary */

/* The content. A body that is not encoded, or in an unknown way, is shared as it is. */
GBytes *transfer_decode(const Entity *entity, GError **error);
GBytes *transfer_decode_bytes(TransferEncoding transfer, GBytes *body, GError **error);

/* True if decoding would skip nothing but line ends and the blanks before them. */
bool transfer_is_pure_base64(Slice text);
