/*
 * An allow-list of the header fields, boundaries and preambles that mail clients write around a
 * signature. No signature covers them, so anything else may have been added in transit to be shown
 * as signed content (signature spoofing). These tests cannot fail: what is not listed is false.
 */
#pragma once

#include "smime/mime/header.h"

typedef enum {
    FRAMING_MULTIPART, /* the header of multipart/signed */
    FRAMING_SIGNATURE, /* that of its second part */
    FRAMING_OPAQUE,    /* that of application/pkcs7-mime with SignedData */
} FramingRole;

#define STANDARD_OPAQUE_NAME "smime.p7m"

/* `document` is a file name that is allowed beside the standard one, or NULL. */
bool standard_framing_field(const Field *field, FramingRole role, const char *document);
bool standard_framing_header(const Header *header, FramingRole role, const char *document);

bool standard_framing_boundary(Slice boundary);
bool standard_framing_preamble(Slice preamble);
bool standard_framing_file_name(const char *name); /* such as report.pdf.p7m; false for NULL */
