/*
 * Reads the CSR attributes in which an EST server says what a certificate request must contain:
 * RFC 8951 section 4, with the templates of RFC 8295 appendix B. Unknown OIDs are listed and
 * ignored. It fails with ERROR_MALFORMED, ERROR_LIMIT, ERROR_UNSUPPORTED for a key that cannot be
 * generated, or an error of cms_open() for a signed template.
 */
#pragma once

#include "smime/content/outline.h"
#include "smime/crypto/digest.h"

/* The structure has no content type, so the OID of its ASN.1 module is used as one. */
#define OID_CSR_ATTRS "1.3.6.1.5.5.7.0.98"

/* What the CA left open is NULL or empty. */
typedef struct {
    char key[32]; /* a name for private_key_generate(), or the start of one, such as "rsa-" */
    const DigestAlg *digest;
    bool pss;
    bool challenge;     /* it wants a challengePassword */
    bool email;         /* it wants an emailAddress in the subject */
    Slice subject;      /* a whole Name */
    GArray *extensions; /* of Extension, each type once */
    GPtrArray *ignored; /* of strings: the OIDs that were not recognised */
    GPtrArray *buffers; /* of GBytes: what the slices borrow from */
} CsrAttrs;

void csr_attrs_clear(CsrAttrs *attrs);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CsrAttrs, csr_attrs_clear)

/* `attrs` starts as zeros. A NULL or empty `der` asks for nothing. */
bool csr_attrs_read(GBytes *der, CsrAttrs *attrs, GError **error);

/* Returns `preferred` if the CA accepts such a key, or else a borrowed name of one that it does. */
const char *csr_attrs_choose_key(const CsrAttrs *attrs, const char *preferred);

bool csr_attrs_outline(GBytes *der, Outline *group, GError **error);
