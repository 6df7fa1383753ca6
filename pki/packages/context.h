/*
 * The state of one package while it is verified and applied, for the files of this folder.
 * ERROR_SYSTEM and ERROR_CONFIG leave the package to be tried again. Any other error refuses it:
 * the changes are rolled back, and `code` goes to the sender.
 */
#pragma once

#include "pki/packages/package.h"
#include "smime/cms/open.h"
#include "smime/cms/signer_info.h"
#include "smime/packages/module.h"
#include "smime/packages/receipt.h"
#include "smime/packages/tamp.h"

/* The innermost signature, which passed. All zero if there is none. */
typedef struct {
    GPtrArray *signatures; /* holds `signature` */
    const CmsSignature *signature;
    TrustAnchor *anchor; /* where its path ends */
    bool is_anchor;      /* the anchor's own key made it */
    bool by_apex;        /* the anchor is the apex */
    bool by_contingency; /* or rather its contingency key */
} PackageSigner;

typedef struct {
    Store *store;
    const Package *package;
    const PackageOptions *options;
    PackageResult *result;
    PackageCode code; /* of a refusal; if none was given, the error's code decides */

    HardwareModule module;
    GBytes *serial;
    GPtrArray *communities;

    CmsOpened opened;
    PackageSigner signer;
    SignerInfo info;           /* of the last signed layer that was met, even if it did not pass */
    CmsContent signed_content; /* and that layer's content */
    GBytes *info_source;       /* what `info` borrows from */
    Attributes receipt_attributes; /* the innermost set with a receipt request */

    CmsContent answer; /* not yet signed */
    const Cert *encrypt_answer_to;
} PackageContext;

/* Sets an error, and the code for the sender. Always false. */
#define refuse(context, why, error, ...) \
    (package_set_code(context, why), fail(error, ERROR_UNTRUSTED, __VA_ARGS__))

/* Sets the code for an error that is set already. Always false. */
bool package_set_code(PackageContext *context, PackageCode code);

void package_report(PackageContext *context, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Takes ownership of `structure`. */
void package_set_answer(PackageContext *context, const char *type, GBytes *structure);

Slice package_own_name(const PackageContext *context); /* empty without an identity */

/* Checks and removes every layer, and requires content of `type`; NULL is any TAMP request. */
bool package_unwrap(PackageContext *context, const char *type, GError **error);

/* Checks the SignedData of the current layer, whose signer must be authorised for `type`. */
bool package_verify(PackageContext *context, const CmsSigned *data, const char *type,
                    GError **error);
void signer_clear(PackageSigner *signer);
bool signer_may_sign(const PackageSigner *signer, const char *type); /* by its path, RFC 6010 */

/* What each kind of package does, and how it tells the sender of `context->code`. */
bool symmetric_keys_apply(PackageContext *context, GError **error);
bool asymmetric_keys_apply(PackageContext *context, GError **error);
void keys_answer_refusal(PackageContext *context);
bool tamp_apply(PackageContext *context, GError **error);
void tamp_answer_refusal(PackageContext *context);
bool firmware_apply(PackageContext *context, GError **error);
void firmware_answer_refusal(PackageContext *context);

/* The last step for firmware, since writing the file cannot be undone. */
bool firmware_save(PackageContext *context, GError **error);

bool tamp_update_anchors(PackageContext *context, const TampRequest *request, GError **error);
bool tamp_update_apex(PackageContext *context, const TampRequest *request, GError **error);
