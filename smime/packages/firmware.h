/*
 * Reads the signed attributes of a firmware package, and writes load receipts and errors
 * (RFC 4108). The caller verifies the signature and decides whether to load it. Reading fails with
 * ERROR_MALFORMED, ERROR_UNSUPPORTED or ERROR_LIMIT.
 */
#pragma once

#include "smime/content/attributes.h"
#include "smime/content/content.h"
#include "smime/packages/code.h"
#include "smime/packages/module.h"

#define OID_FIRMWARE_PACKAGE "1.2.840.113549.1.9.16.1.16"
#define OID_FIRMWARE_RECEIPT "1.2.840.113549.1.9.16.1.17"
#define OID_FIRMWARE_ERROR   "1.2.840.113549.1.9.16.1.18"

#define OID_FIRMWARE_ID          "1.2.840.113549.1.9.16.2.35"
#define OID_FIRMWARE_TARGETS     "1.2.840.113549.1.9.16.2.36"
#define OID_FIRMWARE_DECRYPT_KEY "1.2.840.113549.1.9.16.2.37"
#define OID_FIRMWARE_WRAPPED_KEY "1.2.840.113549.1.9.16.2.39"
#define OID_FIRMWARE_COMMUNITIES "1.2.840.113549.1.9.16.2.40"
#define OID_FIRMWARE_DIGEST      "1.2.840.113549.1.9.16.2.41"
#define OID_FIRMWARE_INFO        "1.2.840.113549.1.9.16.2.42"

/* All zero if absent. A legacy name has no order, so it is a family with the one version 0. */
typedef struct {
    char family[OID_TEXT_MAX]; /* an OID, or "legacy-" and hex, so no path traversal */
    int64_t version;
    Slice encoded;
} FirmwareName;

/* What the signed attributes say, section 2.2. It borrows from them. */
typedef struct {
    FirmwareName name;
    FirmwareName stale;
    GPtrArray *targets;   /* of OIDs as strings */
    GArray *dependencies; /* of FirmwareName */
    bool for_communities;
    BerReader communities; /* for module_is_listed() */
    Slice decrypt_key_id;
    const DigestAlg *digest; /* or NULL */
    Slice digest_value;
} FirmwareInfo;

void firmware_info_clear(FirmwareInfo *info);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(FirmwareInfo, firmware_info_clear)

/* `info` starts as zeros. A missing attribute is no error here. */
bool firmware_info_read(const Attributes *attributes, FirmwareInfo *info, GError **error);
void firmware_info_outline(const Attributes *attributes, Outline *group);

/* Joins an EncryptedData and its wrapped key into one EnvelopedData, section 2.3.1. */
bool firmware_attach_key(CmsContent *encrypted, BerReader wrapped_key, GError **error);

GBytes *firmware_write_receipt(const HardwareModule *module, const FirmwareInfo *info,
                               Slice anchor_key_id);
GBytes *firmware_write_error(const HardwareModule *module, const FirmwareInfo *info,
                             PackageCode code);

bool firmware_outline(GBytes *structure, Outline *group, GError **error);
bool firmware_receipt_outline(GBytes *structure, Outline *group, GError **error);
bool firmware_error_outline(GBytes *structure, Outline *group, GError **error);
