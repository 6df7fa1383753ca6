/* TrustAnchorInfo, RFC 5914 section 2. For the files of this folder. */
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

/* A certificate that says the same, section 2.5. Unless it is the enclosed one, it is unsigned. */
Cert *anchor_info_to_cert(const AnchorInfo *info, GError **error);

/* Unsigned too: a TBSCertificate as a certificate; and one without two extensions that we read. */
Cert *synthetic_cert_from_tbs(Slice tbs, GError **error);
Cert *synthetic_cert_for_validation(const Cert *cert, GError **error);
