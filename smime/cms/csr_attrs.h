/* What a CA wants to see in a request. RFC 8951 section 4, with RFC 8295 appendix B's templates. */
#pragma once

#include "smime/content/outline.h"
#include "smime/crypto/digest.h"

/* The structure has no content type, so the identifier of its ASN.1 module stands in. */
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
    GPtrArray *ignored; /* of strings: the OIDs that mean nothing to us */
    GPtrArray *buffers; /* of GBytes: what the slices borrow from */
} CsrAttrs;

void csr_attrs_clear(CsrAttrs *attrs);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(CsrAttrs, csr_attrs_clear)

/* `attrs` starts as zeros. A NULL or empty `der` asks for nothing. */
bool csr_attrs_read(GBytes *der, CsrAttrs *attrs, GError **error);

/* Lends `preferred` if the CA will take such a key, and else the name of one that it will. */
const char *csr_attrs_choose_key(const CsrAttrs *attrs, const char *preferred);

bool csr_attrs_outline(GBytes *der, Outline *group, GError **error);
