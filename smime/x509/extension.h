/*
 * Reads and writes the extensions of certificates, CRLs and OCSP messages: RFC 5280 section 4.2. A
 * known extension that appears twice is ERROR_MALFORMED, as is bad syntax, since two programs could
 * read it differently. An unknown critical extension is reported for the caller to refuse.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/ber/writer.h"

G_BEGIN_DECLS

#define OID_SUBJECT_KEY_ID      "2.5.29.14"
#define OID_KEY_USAGE           "2.5.29.15"
#define OID_SUBJECT_ALT_NAME    "2.5.29.17"
#define OID_ISSUER_ALT_NAME     "2.5.29.18"
#define OID_BASIC_CONSTRAINTS   "2.5.29.19"
#define OID_CRL_NUMBER          "2.5.29.20"
#define OID_REASON_CODE         "2.5.29.21"
#define OID_DELTA_CRL_INDICATOR "2.5.29.27"
#define OID_ISSUING_POINT       "2.5.29.28"
#define OID_CERTIFICATE_ISSUER  "2.5.29.29"
#define OID_NAME_CONSTRAINTS    "2.5.29.30"
#define OID_CRL_POINTS          "2.5.29.31"
#define OID_POLICIES            "2.5.29.32"
#define OID_POLICY_MAPPINGS     "2.5.29.33"
#define OID_AUTHORITY_KEY_ID    "2.5.29.35"
#define OID_POLICY_CONSTRAINTS  "2.5.29.36"
#define OID_EXT_KEY_USAGE       "2.5.29.37"
#define OID_FRESHEST_CRL        "2.5.29.46"
#define OID_INHIBIT_ANY_POLICY  "2.5.29.54"
#define OID_AUTHORITY_INFO      "1.3.6.1.5.5.7.1.1"
#define OID_OCSP_NO_CHECK       "1.3.6.1.5.5.7.48.1.5"

#define OID_EMAIL_PROTECTION "1.3.6.1.5.5.7.3.4"

/* The bits of keyUsage, as ber_read_flags() gives them. */
enum {
    KEY_USAGE_DIGITAL_SIGNATURE = 1 << 0,
    KEY_USAGE_NON_REPUDIATION = 1 << 1,
    KEY_USAGE_KEY_ENCIPHERMENT = 1 << 2,
    KEY_USAGE_KEY_AGREEMENT = 1 << 4,
    KEY_USAGE_CERT_SIGN = 1 << 5,
    KEY_USAGE_CRL_SIGN = 1 << 6,

    KEY_USAGE_ENCRYPTING = KEY_USAGE_KEY_ENCIPHERMENT | KEY_USAGE_KEY_AGREEMENT,
};

typedef struct {
    Oid oid;
    bool critical;
    Slice value; /* borrowed: the contents of extnValue */
} Extension;

bool extension_read(BerReader *in, Extension *extension, GError **error);
bool extensions_find(BerReader list, const char *oid, Extension *extension);

/* What is added between these becomes the value. */
void extension_begin(DerWriter *out, const char *oid, bool critical);
void extension_end(DerWriter *out);

/* A row of a table that ends with an empty one. Without `read`, it is known and ignored. */
typedef struct {
    const char *oid;
    const char *name;
    bool (*read)(BerReader *value, void *target, GError **error);
} ExtensionReader;

/* Enters `[n] EXPLICIT Extensions OPTIONAL`. */
bool extensions_enter(BerReader *in, BerTag tag, BerReader *list, GError **error);

/*
 * Passes each extension in `list` to its reader, and fails if a reader would be called twice. If
 * one is critical and not in the table, and `*unknown` is NULL, that is set to its OID, which the
 * caller frees.
 */
bool extensions_read(BerReader list, const ExtensionReader *readers, void *target, char **unknown,
                     GError **error);

/* The keyIdentifier of an AuthorityKeyIdentifier; empty if it has none. */
bool extension_read_authority_key_id(BerReader *value, Slice *key_id, GError **error);

G_END_DECLS
