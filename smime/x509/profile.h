/*
 * The subject and the extensions of a new certificate, or of a request for one: RFC 8550
 * section 4.4. Unless the caller overrides it, the EKU is emailProtection alone. Nothing here can
 * fail.
 */
#pragma once

#include "smime/x509/cert.h"

#define COMMON_NAME_CHARS_MAX 64 /* ub-common-name, RFC 5280 appendix A.1 */

/* All borrowed. */
typedef struct {
    Slice subject;              /* a whole Name */
    const GPtrArray *addresses; /* of Address, for subjectAltName; or NULL */
    uint32_t key_usage;         /* 0 leaves the extension out */

    /* Whole Extension elements, concatenated. Each overrides the default of the same type. */
    Slice extensions;
} CertProfile;

/* Adds keyUsage, extKeyUsage with emailProtection, subjectAltName and the further extensions. */
void profile_write_extensions(DerWriter *out, const CertProfile *profile);

/* A Name with one common name, in UTF-8. Text that is too long is cut, and ends in a hash. */
GBytes *profile_name(const char *common_name);
