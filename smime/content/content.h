/*
 * ContentInfo and EncapsulatedContentInfo, RFC 5652 sections 3 and 5.2. Reading checks only the
 * outer structure, and fails with the errors of the BER reader, such as ERROR_MALFORMED.
 *
 * Each writer in smime/cms/ takes a type and a Body, and returns the bare structure of its own
 * type. That can go into another writer, or through cms_content_info() to the outside.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/ber/writer.h"

G_BEGIN_DECLS

#define OID_DATA                "1.2.840.113549.1.7.1"
#define OID_SIGNED_DATA         "1.2.840.113549.1.7.2"
#define OID_ENVELOPED_DATA      "1.2.840.113549.1.7.3"
#define OID_DIGESTED_DATA       "1.2.840.113549.1.7.5"
#define OID_ENCRYPTED_DATA      "1.2.840.113549.1.7.6"
#define OID_AUTHENTICATED_DATA  "1.2.840.113549.1.9.16.1.2"
#define OID_COMPRESSED_DATA     "1.2.840.113549.1.9.16.1.9"
#define OID_AUTH_ENVELOPED_DATA "1.2.840.113549.1.9.16.1.23"

typedef struct {
    Oid type;
    GBytes *bytes; /* for id-data the octets; otherwise the encoded structure of `type` */
} CmsContent;

void cms_content_clear(CmsContent *content);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsContent, cms_content_clear)

/* Reads a ContentInfo. `content` shares `encoded`. */
bool cms_content_read(GBytes *encoded, CmsContent *content, GError **error);
Body *cms_content_info(const char *type, const Body *structure);

/*
 * EncapsulatedContentInfo, section 5.2. `content->bytes` is NULL if the content is detached.
 * `covered` lies within it, and is what a digest or MAC is taken over: all of it, except for
 * PKCS #7 content that is not an OCTET STRING (section 5.2.1). It may be NULL.
 */
bool cms_encapsulated_read(BerReader *in, CmsContent *content, Slice *covered, GError **error);
void cms_encapsulated_write(DerWriter *out, const char *type, const Body *content /* or NULL */);

/*
 * Content that is not an OCTET STRING has a tag that no digest covers. So it is ERROR_MALFORMED
 * unless the structure has the version of PKCS #7.
 */
bool cms_encapsulated_check(const CmsContent *content, Slice covered, bool pkcs7, GError **error);

/* Opens the SEQUENCE that is all of `structure`, and reads the version that starts it. */
bool cms_structure_enter(GBytes *structure, BerReader *fields, int64_t *version, GError **error);

bool cms_type_is_data(const char *type);

G_END_DECLS
