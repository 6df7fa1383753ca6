/*
 * Reads and writes PEM (RFC 7468). Keys, certificates and CRLs are read block by block into memory
 * that is wiped when freed. A CMS message, which may be of any size, is streamed through a spool.
 * A damaged block is ERROR_MALFORMED, and a spool file that cannot be written is ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/body.h"

/* A cursor over text, which it borrows. Text outside the blocks is ignored. */
typedef struct {
    Slice text;
    Slice rest;
    size_t block_offset; /* in `text`, just after the last "-----BEGIN" that was found */
} PemReader;

PemReader pem_reader(Slice text);
bool pem_starts_with_block(Slice text);

/* Moves to the next block, and is false if there is none. Call pem_read_label() next. */
bool pem_next_block(PemReader *in);
size_t pem_block_line(const PemReader *in); /* the number of its BEGIN line, from 1 */

/* The label in printable ASCII, which the caller frees. The rest of the block may be skipped. */
char *pem_read_label(PemReader *in, GError **error);

/*
 * Decodes the rest of the block as pem_decode_base64() does. `*dek_info` is set to the value of
 * that header field (RFC 1421 section 4.6.1.3) or to NULL. The caller frees it, even on failure.
 */
GBytes *pem_read_contents(PemReader *in, char **dek_info, GError **error);

/*
 * Base64 that people have copied and pasted: white space, quoting with ">", JSON escapes, bytes
 * outside ASCII and wrong padding are tolerated. Any other stray character gives NULL.
 */
GBytes *pem_decode_base64(Slice text);

/*
 * For one block of any size, with at most 64 KiB of other text before it and after it. The first
 * function moves past a BEGIN line that has exactly this label. The second decodes the contents
 * as base64_decode() does. Its result is not wiped, so it is not for keys.
 */
bool pem_find_large_block(PemReader *in, const char *label);
GBytes *pem_read_large_contents(PemReader *in, GError **error);

/* Each writes one block, in lines of 64 characters that end in LF. */
GBytes *pem_encode(const char *label, Slice der); /* in memory, and wiped when freed */
GBytes *pem_encode_large(const char *label, const Body *der, GError **error); /* not wiped */
