/*
 * Annotations are what the gateway tells a recipient about a message: the smime result in
 * Authentication-Results, X-Sealwax-* fields and subject tags. This module removes those that a
 * sender supplied, which would allow signature spoofing. Nothing here can fail.
 */
#pragma once

#include "policy/settings/settings.h"
#include "smime/mime/header.h"

#define ANNOTATION_PREFIX "X-Sealwax-"
#define FIELD_ENCRYPTION  ANNOTATION_PREFIX "Encryption"
#define FIELD_SIGNATURE   ANNOTATION_PREFIX "Signature"
#define FIELD_FALLBACK    ANNOTATION_PREFIX "Fallback"
#define FIELD_WARNING     ANNOTATION_PREFIX "Warning"

/*
 * Removes smime results under our authserv_id, our subject tags, and X-Sealwax-* fields other
 * than `exempt_field`, which may be NULL.
 */
void annotations_remove(const Settings *settings, Header *header, const char *exempt_field);

/* True if annotations_remove() would change or remove this field. Not for subject tags. */
bool annotation_is(const Settings *settings, const Field *field);

/* A bit for each of our tags that the subject has. */
unsigned annotation_tags(const Settings *settings, const Header *header);

/* What the annotations claim, whether or not they are genuine. */
bool annotations_say_pass(const Settings *settings, const Header *header);
bool annotations_say_decrypted(const Header *header);
