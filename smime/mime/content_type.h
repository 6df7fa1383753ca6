/*
 * Reads Content-Type and Content-Disposition: RFC 2045 section 5, RFC 2183, RFC 2231. Any value
 * gives a type, so nothing here fails. Parameters are parsed on first use, so one ContentType must
 * not be shared between threads.
 */
#pragma once

#include "smime/mime/header.h"

typedef struct ContentType ContentType;

/* By the first Content-Type field. Without one it is text/plain, or else `implied`. */
ContentType *content_type_of(const Header *header);
ContentType *content_type_implied(const Header *header, const char *implied);
void content_type_free(ContentType *type);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(ContentType, content_type_free)

/* Borrowed from `type`: decoded, in UTF-8, and NULL if absent. */
const char *content_type_parameter(const ContentType *type, const char *name);

/* `name` is in lower case. One that ends in a slash, as "text/" does, matches every subtype. */
bool content_type_is(const ContentType *type, const char *name);
bool content_type_has(const ContentType *type, const char *parameter, const char *value);

bool field_is_content(const Field *field);
Header *content_fields(const Header *header); /* a new header of the Content-* fields alone */

/* Several Content-Type or Content-Transfer-Encoding fields: programs disagree on which counts. */
bool content_is_ambiguous(const Header *header);
bool content_is_attachment(const Header *header);
char *content_file_name(const Header *header); /* of either field, or NULL; the caller frees it */

/* By the label alone. RFC 8551 section 3.10, with the x-pkcs7 types of early programs. */
typedef enum {
    SMIME_NONE,
    SMIME_OPAQUE,    /* the body is a CMS object: pkcs7-mime, or a .p7m, .p7c or .p7z file */
    SMIME_MULTIPART, /* multipart/signed with the S/MIME protocol */
    SMIME_SIGNATURE, /* a detached signature: pkcs7-signature, or a .p7s file */
} SmimeForm;

SmimeForm content_smime_form(const Header *header);

/* True if the Content-Type names a signature or encryption layer of S/MIME or PGP/MIME. */
bool content_is_cryptographic(const Header *header);
