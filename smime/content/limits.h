/*
 * The limits that bound the time and memory which one CMS message can cost, against denial of
 * service. Past one, the engine fails at once with ERROR_LIMIT.
 */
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
#define CMS_KEY_TRIALS_MAX             32  /* private-key operations per recipient and layer */
#define CMS_PBKDF2_ITERATIONS_MAX      2000000
#define CMS_PBKDF2_TOTAL_MAX           6000000 /* in one layer, for all passwords and recipients */

/* In bytes: one certificate, SignerInfo or set of attributes. */
#define CMS_ELEMENT_SIZE_MAX ((size_t)1024 * 1024)

/* In bytes: the originator field of a kari, which is re-encoded for each recipient. */
#define CMS_ORIGINATOR_SIZE_MAX ((size_t)16 * 1024)

/* Against a decompression bomb: bytes for all layers together, unless the caller sets a limit. */
#define CMS_DECOMPRESSED_SIZE_MAX ((size_t)1024 * 1024 * 1024)
