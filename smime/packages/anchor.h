/*
 * Parses and changes trust anchors in the three forms of RFC 5914, with the content constraints of
 * RFC 6010. Every form becomes a Cert for path validation, and a constraint that cannot be enforced
 * is reported in `unenforceable`. It fails with ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/content/outline.h"
#include "smime/x509/cert.h"

#define OID_TRUST_ANCHOR_LIST   "1.2.840.113549.1.9.16.1.34"
#define OID_ANY_CONTENT_TYPE    "1.2.840.113549.1.9.16.1.0"
#define OID_CONTENT_CONSTRAINTS "1.3.6.1.5.5.7.1.18"
#define OID_CONTINGENCY_KEY     "1.3.6.1.5.5.7.1.20"

/* The tags of TrustAnchorChoice. */
#define ANCHOR_CERTIFICATE ((BerTag)BER_SEQUENCE)
#define ANCHOR_TBS         BER_CONSTRUCTED(1)
#define ANCHOR_INFO        BER_CONSTRUCTED(2)

typedef struct {
    GBytes *encoded; /* the TrustAnchorChoice */
    BerTag form;
    GBytes *key_id;

    /*
     * What path validation uses: the anchor's own certificate, or an unsigned synthetic certificate
     * that has all its constraints as extensions.
     */
    Cert *cert;
    bool is_bare; /* a TrustAnchorInfo without certPath, which cannot anchor a path */

    GPtrArray *content_types; /* of OIDs as strings; NULL without content constraints */
    GBytes *contingency;      /* an ApexContingencyKey, or NULL */
    char *unenforceable;      /* a constraint that `cert` and `content_types` lack, or NULL */
} TrustAnchor;

TrustAnchor *trust_anchor_parse(Slice choice, GError **error);
void trust_anchor_free(TrustAnchor *anchor);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(TrustAnchor, trust_anchor_free)

/* Lists of TrustAnchor. The second reads a TrustAnchorList. */
GPtrArray *trust_anchor_list_new(void);
GPtrArray *trust_anchor_list_read(BerReader *in, GError **error);

/* An anchor that is a key and nothing more. */
TrustAnchor *trust_anchor_of_key(Slice spki, Slice key_id, GError **error);

/* `change` is a TrustAnchorChangeInfoChoice, RFC 5934 section 4.3. The first gives its key. */
GBytes *trust_anchor_change_key(Slice change, GError **error);
TrustAnchor *trust_anchor_change(const TrustAnchor *anchor, Slice change, GError **error);

/*
 * The content types that a certificate's extension lets it sign, or NULL if it has none. Types
 * with further conditions are left out, and counted in `*conditional`, which may be NULL.
 */
bool content_types_read(const Cert *cert, GPtrArray **types, size_t *conditional, GError **error);
bool content_types_cover(const GPtrArray *types, const char *type); /* NULL covers none */

void trust_anchor_outline(Slice choice, Outline *group);
bool trust_anchors_outline(BerReader *in, Outline *group, GError **error);
bool trust_anchor_list_outline(GBytes *structure, Outline *group, GError **error);
