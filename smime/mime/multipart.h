/*
 * Splits a multipart body into slices of the bytes that arrived, RFC 2046 section 5.1.1. Nothing is
 * copied or normalised, so a signature can be verified over a part as it is. Malformed input still
 * splits, and the only error is ERROR_LIMIT.
 */
#pragma once

#include "smime/mime/content_type.h"

#define MIME_PARTS_MAX 10000 /* in one message */
#define MIME_DEPTH_MAX 50    /* of multiparts and enclosed messages */

/* For all parts of one message together, against denial of service by a MIME bomb. */
#define MIME_HEADERS_MAX ((size_t)16 * 1024 * 1024) /* bytes */
#define MIME_PARSED_MAX  ((size_t)2 * 1024 * 1024)  /* see header_parsed_size() */
#define MIME_SEARCH_MAX  20000000 /* lines with a dash, once for each multipart around them */

/*
 * The line end before a delimiter belongs to the delimiter, so a part is exactly what a signature
 * covers. Lines may end in LF or CRLF, and blanks may follow a boundary.
 */
typedef struct {
    Slice boundary; /* borrowed from the type */
    Slice preamble; /* the whole body if there is no delimiter */
    Slice *parts;   /* each with its header */
    size_t count;
    Slice epilogue;  /* what follows the line of the closing delimiter */
    bool closed;     /* if not, the last part runs to the end of the body */
    size_t searched; /* the lines that were examined for a delimiter */
} Multipart;

/* Borrows from `body`. Without a boundary parameter there are no parts. Fails only past a limit. */
Multipart *multipart_split(Slice body, const ContentType *type, GError **error);

/* Splits off only the first part. All that follows it is the epilogue. */
Multipart *multipart_split_first(Slice body, const ContentType *type, GError **error);

void multipart_free(Multipart *multipart);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Multipart, multipart_free)

char *multipart_new_boundary(void); /* random; the caller frees it */
