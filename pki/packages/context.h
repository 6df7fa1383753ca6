/* One package on its way through. For the files of this folder. */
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
} Signer;

typedef struct {
    Store *store;
    const Package *package;
    const PackageOptions *options;
    PackageResult *result;
    PackageCode code; /* of a refusal; if none was given, the error's code decides */

    Module module;
    GBytes *serial;
    GPtrArray *communities;

    CmsOpened opened;
    Signer signer;
    SignerInfo info;        /* of the last signed layer that was met, even if it did not pass */
    CmsContent info_covers; /* and that layer's content */
    GBytes *info_source;    /* what `info` borrows from */
    Attributes requesting;  /* the innermost set with a receipt request */

    CmsContent answer; /* not yet signed */
    const Cert *encrypt_answer_to;
} Job;

/* Sets an error, and the code for the sender. Always false. */
#define refuse(job, why, error, ...) \
    (job_blame(job, why), fail(error, ERROR_UNTRUSTED, __VA_ARGS__))

bool job_blame(Job *job, PackageCode code); /* for an error that is set already; always false */
void job_report(Job *job, const char *format, ...) G_GNUC_PRINTF(2, 3);
void job_answer(Job *job, const char *type, GBytes *structure); /* takes over `structure` */
Slice job_own_name(const Job *job);                             /* empty without an identity */

/* Checks and removes every layer, and requires content of `type`; NULL is any TAMP request. */
bool job_unwrap(Job *job, const char *type, GError **error);

/* Checks the SignedData in hand, whose signer must be authorised for `type`. */
bool job_verify(Job *job, const CmsSigned *data, const char *type, GError **error);
void signer_clear(Signer *signer);
bool signer_may_sign(const Signer *signer, const char *type); /* by its path, RFC 6010 */

/* What each kind of package does, and how it tells the sender of `job->code`. */
bool symmetric_keys_apply(Job *job, GError **error);
bool asymmetric_keys_apply(Job *job, GError **error);
void keys_answer_refusal(Job *job);
bool tamp_apply(Job *job, GError **error);
void tamp_answer_refusal(Job *job);
bool firmware_apply(Job *job, GError **error);
bool firmware_save(Job *job, GError **error); /* the last step, since it cannot be undone */
void firmware_answer_refusal(Job *job);

bool tamp_update_anchors(Job *job, const TampRequest *request, GError **error);
bool tamp_update_apex(Job *job, const TampRequest *request, GError **error);
