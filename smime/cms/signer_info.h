/*
 * Reads and writes one SignerInfo (RFC 5652 section 5.3), for the files that handle SignedData.
 * Reading verifies no signature, and fails with ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 * Writing fails as in sign.h.
 */
#pragma once

#include "smime/cms/content_digests.h"
#include "smime/cms/sign.h"
#include "smime/cms/signed.h"
#include "smime/cms/smime_attributes.h"

/* Slices borrow from the input. */
typedef struct {
    int64_t version;
    bool has_id;
    CertId id;
    const DigestAlg *digest;
    Attributes signed_attributes;
    Slice algorithm_element;
    SignatureAlg algorithm;
    GBytes *signature;
    Attributes unsigned_attributes;
} SignerInfo;

void signer_info_clear(SignerInfo *info);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(SignerInfo, signer_info_clear)

/* `info` starts as zeros. After a failure it holds the fields before the error. */
bool signer_info_read(Slice element, bool countersignature, SignerInfo *info, GError **error);

/* Reads a signer of `data` without verifying it. `info` borrows from `data`. */
bool cms_signed_read_signer(const CmsSigned *data, size_t index, SignerInfo *info, GError **error);

/* Each adds Slices to `elements`, and fails past CMS_SIGNERS_MAX. */
bool signer_infos_collect(BerReader set, GArray *elements, GError **error);
bool signer_info_countersignatures(const SignerInfo *info, GArray *elements, GError **error);

/* `type` is NULL for a countersignature. */
bool signer_info_write(DerWriter *out, const char *type, ContentDigests *digests,
                       const CmsSignerOptions *signer, GError **error);

/* Writes `element` again, with one more countersignature for each of `signers`. */
bool signer_info_countersign(DerWriter *out, Slice element, const CmsSignerOptions *signers,
                             size_t count, GError **error);
