/*
 * Reads and opens a CMS message as a file holds it: DER or BER, PEM (RFC 7468), or an S/MIME
 * entity. Content that is itself such a file is opened as a further layer, since that is how S/MIME
 * and most tools nest. Input in none of these forms is ERROR_MALFORMED, and a multipart/signed with
 * the wrong parts is ERROR_INTEGRITY. Opening fails as cms_open() does, and then gives no content.
 */
#pragma once

#include "smime/cms/open.h"
#include "smime/mime/entity.h"

G_BEGIN_DECLS

typedef enum {
    CMS_FORM_NONE,
    CMS_FORM_BER,
    CMS_FORM_PEM,
    CMS_FORM_SMIME,
} CmsForm;

typedef struct {
    CmsForm form;
    CmsContent content;
    GBytes *signed_part; /* of multipart/signed, as it came; otherwise NULL */
} CmsFile;

void cms_file_clear(CmsFile *file);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CmsFile, cms_file_clear)

/* `file` starts as zeros. After a failure, `form` says what the bytes claimed to be. */
bool cms_file_read(GBytes *bytes, CmsFile *file, GError **error);
bool cms_file_read_entity(const Entity *entity, CmsFile *file, GError **error);

/* True for a certs-only message, which has no signer and no content: RFC 8551 section 3.8. */
bool cms_file_is_certs_only(const CmsFile *file);

/* Encodes a ContentInfo of any size as PEM, in lines of 64 characters that end in LF. */
Body *cms_file_pem(const Body *content_info, GError **error);

/* As cms_open() and cms_outline(), but through all nested files. */
bool cms_file_open(const CmsFile *file, const CmsOpenOptions *options, CmsOpened *opened,
                   GError **error);
Outline *cms_file_outline(const CmsFile *file, const CmsOpenOptions *options, GError **error);

G_END_DECLS
