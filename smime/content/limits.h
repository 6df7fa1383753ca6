/* The stated limits of the engine. Past one, it refuses at once with ERROR_LIMIT. */
#pragma once

#define CMS_LAYERS_MAX                 16
#define CMS_SIGNERS_MAX                64 /* in one SignedData, with the countersigners */
#define CMS_SIGNATURE_CHECKS_MAX       128 /* pairs of signer and certificate tried, in one CmsEffort */
#define CMS_PATH_STEPS_MAX             1200 /* for the paths of those certificates together */
#define CMS_COUNTERSIGNATURE_DEPTH_MAX 4
#define CMS_CERTS_MAX                  256 /* in one layer, of every kind */
#define CMS_CRLS_MAX                   64
#define CMS_RECIPIENTS_MAX             2000
#define CMS_ATTRIBUTES_MAX             128 /* in one set */
#define CMS_KEY_ID_MAX                 128 /* bytes */
#define CMS_KEY_TRIALS_MAX             32  /* private-key operations for one reader of one layer */
#define CMS_PBKDF2_ITERATIONS_MAX      2000000
#define CMS_PBKDF2_TOTAL_MAX           6000000 /* in one layer, for all passwords and readers */

/* In bytes: one certificate, SignerInfo or set of attributes. */
#define CMS_ELEMENT_SIZE_MAX ((size_t)1024 * 1024)

/* In bytes: how a kari gives its originator, which is encoded anew for each reader. */
#define CMS_ORIGINATOR_SIZE_MAX ((size_t)16 * 1024)

/* In bytes, for all layers together, unless the caller says otherwise. */
#define CMS_DECOMPRESSED_SIZE_MAX ((size_t)1024 * 1024 * 1024)
