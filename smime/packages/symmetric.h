/*
 * Reads symmetric key packages (RFC 6031) and encrypted key packages (RFC 6032). Each key comes
 * with its own attributes and its package's, and the caller enforces dates and usages. It fails
 * with ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/content/outline.h"

#define OID_SYMMETRIC_KEY_PACKAGE "1.2.840.113549.1.9.16.1.25"
#define OID_ENCRYPTED_KEY_PACKAGE "2.16.840.1.101.2.1.2.78.2"
#define OID_CONTENT_DECRYPT_KEY   "2.16.840.1.101.2.1.5.66"
#define OID_PSKC                  "1.2.840.113549.1.9.16.12."

/* The attributes of section 3 that we act on, by the last arc of their OIDs. */
typedef enum {
    PSKC_DEVICE_BINDING = 5,
    PSKC_DEVICE_START = 6,
    PSKC_DEVICE_EXPIRY = 7,
    PSKC_KEY_ID = 9,
    PSKC_ALGORITHM = 10,
    PSKC_ISSUER = 11,
    PSKC_PROFILE = 12,
    PSKC_FRIENDLY_NAME = 14,
    PSKC_KEY_START = 21,
    PSKC_KEY_EXPIRY = 22,
    PSKC_TRANSACTIONS = 23,
    PSKC_USAGES = 24,
    PSKC_PIN_POLICY = 25,
    PSKC_KEY_USER = 27,
    PSKC_COUNT,
} PskcAttribute;

/* One key, with its own attributes and those of its package. It borrows from the package. */
typedef struct {
    Slice value;                  /* empty if only attributes came */
    Slice attributes[PSKC_COUNT]; /* each a whole element, or empty */
    size_t other_attributes;
    Timestamp not_before, not_after; /* where the dates of the key and the device overlap */
} SymmetricKey;

GArray *symmetric_package_read(GBytes *structure, GError **error); /* of SymmetricKey; not empty */

/* The text of an attribute, or nothing. */
Slice symmetric_key_text(const SymmetricKey *key, PskcAttribute attribute);

/* For a usage such as "KeyWrap". A key that lists none allows all. */
bool symmetric_key_allows(const SymmetricKey *key, const char *usage);

/* Shows the length of each key, and never its value. */
bool symmetric_package_outline(GBytes *structure, Outline *group, GError **error);

/* Converts an encrypted key package to its CMS envelope, from which it differs only in its tag. */
bool encrypted_package_convert(CmsContent *content, GError **error);
