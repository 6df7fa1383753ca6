/*
 * Reads and verifies SignedData, RFC 5652 section 5. Reading verifies nothing, and fails with
 * ERROR_MALFORMED or ERROR_LIMIT. Verifying gives a status for each signer. It fails only for
 * missing or duplicate content (ERROR_MALFORMED, ERROR_INTEGRITY), with ERROR_LIMIT, or with a
 * system error.
 */
#pragma once

#include "smime/content/content.h"
#include "smime/content/outline.h"
#include "smime/crypto/signature.h"
#include "smime/x509/path.h"

G_BEGIN_DECLS

typedef struct CmsSigned CmsSigned;

CmsSigned *cms_signed_read(GBytes *structure, GError **error);
void cms_signed_free(CmsSigned *data);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CmsSigned, cms_signed_free)

const CmsContent *cms_signed_content(const CmsSigned *data); /* `bytes` is NULL if detached */
const GPtrArray *cms_signed_certs(const CmsSigned *data);    /* of Cert */
const GPtrArray *cms_signed_crls(const CmsSigned *data);     /* of GBytes */
size_t cms_signed_signer_count(const CmsSigned *data);

void cms_signed_outline(const CmsSigned *data, Outline *group); /* checks nothing */

/* The best first. */
typedef enum {
    SIGNATURE_GOOD,
    SIGNATURE_UNTRUSTED,   /* it matches, but `path` says what is wrong with the certificate */
    SIGNATURE_WEAK,        /* it needs legacy_algorithms */
    SIGNATURE_BAD,         /* the content or the signed attributes were altered */
    SIGNATURE_NO_CERT,     /* the signer's certificate is not available */
    SIGNATURE_UNSUPPORTED, /* an unknown algorithm or version */
    SIGNATURE_MALFORMED,
} SignatureStatus;

/* The result for one SignerInfo. It owns its fields, and outlives the CmsSigned. */
typedef struct {
    SignatureStatus status;
    char *reason;     /* in plain words; NULL if good */
    Cert *cert;       /* or NULL */
    PathResult *path; /* NULL without a path validator, or if the signature does not match */
    SignatureAlg algorithm;
    char *weakness; /* the legacy algorithm in use, or NULL */

    /* What the signed attributes say; set only if the signature matches. */
    Timestamp signing_time; /* 0 if absent */
    GPtrArray *ciphers;     /* of CipherAlg, as announced; NULL without SMIMECapabilities */
    Cert *encryption_cert;  /* the key preference, if that certificate is available */
    GBytes *attributes;     /* the SET OF Attribute, or NULL */

    GPtrArray *countersignatures; /* of CmsSignature; empty unless the signature matches */
} CmsSignature;

/* Whether the key preference names this certificate, which need not have been enclosed. */
bool cms_signature_prefers(const CmsSignature *signature, const Cert *cert);

/* The work done on signatures so far, which limits.h bounds. It starts as zeros. */
typedef struct {
    size_t checks;
    size_t path_steps;
} CmsEffort;

typedef struct {
    const Body *detached;   /* the content, if the message has none; giving both is an error */
    const GPtrArray *certs; /* of Cert, to try beside those in the message; or NULL */
    PathJudge judge;        /* the path validator; zero checks no certificates */
    CertPurpose purpose;
    const Address *address; /* passed to the path validator */
    Timestamp now;
    bool legacy;
    CmsEffort *effort; /* for several calls that share one work limit; or NULL */
} CmsVerifyOptions;

/* Returns a CmsSignature for each SignerInfo. A bad signature is a result, not an error. */
GPtrArray *cms_signed_verify(const CmsSigned *data, const CmsVerifyOptions *options,
                             GError **error);

/*
 * Section 5.1: every signer needs one good signature. Returns a signature of a signer who has none,
 * or NULL. Unsupported signatures are ignored if any other is good.
 */
const CmsSignature *cms_signatures_find_fault(const GPtrArray *signatures);

G_END_DECLS
