/*
 * Reads, checks and writes sets of CMS attributes: RFC 5652 sections 5.3 and 11, RFC 6211. In a set
 * that was read, every known attribute is in an allowed place, and a single-valued one occurs once.
 * A bad set is ERROR_MALFORMED or ERROR_LIMIT. An attribute that contradicts the content or the
 * algorithms is ERROR_INTEGRITY.
 */
#pragma once

#include "smime/content/outline.h"
#include "smime/crypto/digest.h"

#define OID_CONTENT_TYPE             "1.2.840.113549.1.9.3"
#define OID_MESSAGE_DIGEST           "1.2.840.113549.1.9.4"
#define OID_SIGNING_TIME             "1.2.840.113549.1.9.5"
#define OID_COUNTERSIGNATURE         "1.2.840.113549.1.9.6"
#define OID_SMIME_CAPABILITIES       "1.2.840.113549.1.9.15"
#define OID_ALGORITHM_PROTECTION     "1.2.840.113549.1.9.52"
#define OID_KEY_PREFERENCE           "1.2.840.113549.1.9.16.2.11"
#define OID_SIGNING_CERTIFICATE      "1.2.840.113549.1.9.16.2.12"
#define OID_SIGNING_CERTIFICATE_V2   "1.2.840.113549.1.9.16.2.47"
#define OID_MICROSOFT_KEY_PREFERENCE "1.3.6.1.4.1.311.16.4"

typedef enum {
    ATTRIBUTES_SIGNED = 1 << 0,
    ATTRIBUTES_COUNTERSIGNED = 1 << 1, /* the signed attributes of a countersignature */
    ATTRIBUTES_AUTHENTICATED = 1 << 2,
    ATTRIBUTES_UNSIGNED = 1 << 3,
    ATTRIBUTES_UNPROTECTED = 1 << 4, /* or unauthenticated */
} AttributePlace;

typedef struct {
    Oid type;
    Slice values; /* the contents of the SET */
} Attribute;

/* All zero if the set is absent. */
typedef struct {
    GBytes *encoded; /* under the tag of a SET OF, as a signature or a MAC covers it */
    GArray *list;    /* of Attribute, which borrow from `encoded` */
} Attributes;

void attributes_clear(Attributes *attributes);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Attributes, attributes_clear)

/* Reads an OPTIONAL set. Refuses a known attribute that is out of place, or there twice. */
bool attributes_read(BerReader *in, BerTag tag, AttributePlace place, Attributes *attributes,
                     GError **error);

size_t attributes_count(const Attributes *attributes);
const Attribute *attributes_at(const Attributes *attributes, size_t index);

/* Points `values` at those of the first attribute of this type, if there is one. */
bool attributes_find(const Attributes *attributes, const char *type, BerReader *values);

/* ERROR_MALFORMED if the attribute is missing, and ERROR_INTEGRITY if it differs. */
bool attributes_check_type(const Attributes *attributes, const Oid *type, GError **error);
bool attributes_check_digest(const Attributes *attributes, Slice digest, GError **error);

/*
 * True if the content is itself a set of signed attributes. A signature or MAC over attributes is
 * also valid, with the attributes stripped, for content that consists of their encoding. Callers
 * refuse such content to stop this existential forgery.
 */
bool attributes_mimicked_by_content(Slice content, AttributePlace place);

/*
 * Checks the CMSAlgorithmProtection attribute, if present, against algorithm substitution attacks
 * (RFC 6211). `algorithm` is a whole AlgorithmIdentifier.
 */
#define PROTECTED_SIGNATURE BER_CONSTRUCTED(1)
#define PROTECTED_MAC       BER_CONSTRUCTED(2)
bool attributes_check_algorithms(const Attributes *attributes, const DigestAlg *digest, BerTag kind,
                                 Slice algorithm, GError **error);

/* Adds a list of the attributes' names. */
void attributes_outline(const Attributes *attributes, const char *name, Outline *group);

/*
 * To write a set, call der_begin(BER_SET), add attributes, and call attributes_finish(). That
 * adds `more` (of GBytes, each an Attribute in DER; or NULL), checks them, and gives the bytes to
 * protect. attributes_write() puts those under their IMPLICIT tag; NULL writes nothing.
 */
void attribute_begin(DerWriter *out, const char *type); /* the values follow */
void attribute_end(DerWriter *out);
void attributes_add_type(DerWriter *out, const char *type);
void attributes_add_digest(DerWriter *out, Slice digest);
void attributes_add_algorithms(DerWriter *out, const DigestAlg *digest, BerTag kind,
                               Slice algorithm);
GBytes *attributes_finish(DerWriter *out, const GPtrArray *more, AttributePlace place,
                          GError **error);
void attributes_write(DerWriter *out, BerTag tag, GBytes *set);
