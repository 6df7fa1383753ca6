/*
 * Reads TrustAnchorInfo (RFC 5914 section 2) and builds synthetic certificates for path validation,
 * for the files of this folder. They are unsigned, and usable only as anchors. It fails with
 * ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/packages/anchor.h"

/* Slices borrow, and are empty if absent. */
typedef struct {
    Slice spki;
    Slice key_id;
    Slice title;
    Slice name;
    Slice certificate, policies, name_constraints; /* the contents of each */
    uint32_t policy_flags;
    bool has_policy_flags;
    int64_t path_len; /* -1 if absent */
    BerReader extensions;
} AnchorInfo;

bool anchor_info_read(BerReader *in, AnchorInfo *info, GError **error);

/* The equivalent certificate, section 2.5. Unless it is the enclosed one, it is unsigned. */
Cert *anchor_info_to_cert(const AnchorInfo *info, GError **error);

/* An unsigned certificate with this TBSCertificate. */
Cert *synthetic_cert_from_tbs(Slice tbs, GError **error);

/*
 * An unsigned copy without the content constraints and the contingency key. anchor.c reads those,
 * and the path validator would refuse them as unknown critical extensions.
 */
Cert *synthetic_cert_for_validation(const Cert *cert, GError **error);
