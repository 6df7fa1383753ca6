/*
 * Verifies and applies one key, TAMP or firmware package from an EST server. RFC 8295 sections 5 to
 * 8. It uses no network. A bad package is a result with `refusal` set, and changes nothing. An
 * error, such as ERROR_SYSTEM or ERROR_CONFIG, means that the package should be tried again later.
 */
#pragma once

#include "pki/packages/options.h"
#include "pki/trust/trust.h"
#include "smime/x509/identity.h"

#define ORIGIN_EST "est" /* of identities and shared keys */

typedef enum {
    PACKAGE_SYMMETRIC_KEYS,
    PACKAGE_ASYMMETRIC_KEYS, /* checked and answered, but left to the caller to store */
    PACKAGE_TAMP,            /* any of the five requests */
    PACKAGE_FIRMWARE,
} PackageKind;

typedef struct {
    PackageKind kind;
    GBytes *bytes;               /* a ContentInfo, no longer in base64 */
    const GPtrArray *recipients; /* of Identity: those that may decrypt it */
    const Identity *identity;    /* signs the answer; without one there is no answer */
    const PackageOptions *options;
    const TrustOptions *trust; /* for `legacy` and `revocation` */
    char *const *domains;      /* our own */
    bool dry_run;              /* changes neither the store nor a file, and makes no answer */
} Package;

typedef struct {
    GPtrArray *lines;       /* of printable strings: what changed, or would change */
    char *refusal;          /* printable; NULL if the package was applied */
    GBytes *answer;         /* a ContentInfo for the /return path, or NULL; a refusal has one too */
    const char *media_type; /* of the answer, with its parameters */
    bool answer_is_error;
    bool was_encrypted;
    GPtrArray *keys; /* of PrivateKey, from an asymmetric key package; or NULL */
} PackageResult;

void package_result_clear(PackageResult *result);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(PackageResult, package_result_clear)

/* Why the settings rule out this kind of package, so that it need not be fetched; or NULL. */
const char *package_kind_is_off(PackageKind kind, const PackageOptions *options);

/* `result` starts as zeros. */
bool package_apply(Store *transaction, const Package *package, PackageResult *result,
                   GError **error);
