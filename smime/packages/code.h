/*
 * The status codes that tell a sender why a package was refused: RFC 5934, RFC 7191 and RFC 4108.
 * One enum serves all three, and is mapped to each protocol's numbers. Reading fails only for bad
 * BER, and an unknown code is shown as its number.
 */
#pragma once

#include "smime/ber/reader.h"
#include "smime/content/outline.h"

/* Those that we send. RFC 5934 and RFC 7191 share their numbers, and RFC 4108 has its own. */
typedef enum {
    CODE_SUCCESS = 0,
    CODE_DECODE_FAILURE = 1,
    CODE_BAD_CONTENT_INFO = 2,
    CODE_BAD_SIGNED_DATA = 3,
    CODE_BAD_CERTIFICATE = 5,
    CODE_BAD_SIGNER_INFO = 6,
    CODE_BAD_SIGNED_ATTRIBUTES = 7,
    CODE_MISSING_CONTENT = 9,
    CODE_NO_TRUST_ANCHOR = 10,
    CODE_NOT_AUTHORIZED = 11,
    CODE_BAD_SIGNATURE_ALGORITHM = 13,
    CODE_UNSUPPORTED_PARAMETERS = 15,
    CODE_SIGNATURE_FAILURE = 16,
    CODE_INSUFFICIENT_MEMORY = 17,
    CODE_UNSUPPORTED_MESSAGE = 18,
    CODE_APEX_ANCHOR = 19,
    CODE_IMPROPER_ADDITION = 20,
    CODE_SEQUENCE_FAILURE = 21,
    CODE_CONTINGENCY_DECRYPT = 22,
    CODE_INCORRECT_TARGET = 23,
    CODE_COMMUNITY_UPDATE_FAILED = 24,
    CODE_ANCHOR_NOT_FOUND = 25,
    CODE_UNSUPPORTED_ANCHOR_ALGORITHM = 26,
    CODE_UNSUPPORTED_ANCHOR_KEY_SIZE = 27,
    CODE_UNSUPPORTED_CONTINGENCY_ALGORITHM = 28,
    CODE_MISSING_SIGNATURE = 29,
    CODE_VERSION_MISMATCH = 31,
    CODE_REVOKED_CERTIFICATE = 33,
    CODE_UNSUPPORTED_ANCHOR_FORMAT = 34,
    CODE_IMPROPER_CHANGE = 35,
    CODE_CMS_ERROR = 37,
    CODE_UNSUPPORTED_TARGET = 38,
    CODE_NO_DECRYPT_KEY = 61,
    CODE_DECRYPT_FAILURE = 71,
    CODE_BAD_KEY_PACKAGE = 84,
    CODE_BAD_ATTRIBUTES = 85,
    CODE_UNSUPPORTED_KEY_PACKAGE = 87,
    CODE_OTHER = 127,

    CODE_FIRMWARE = 200,
    CODE_WRONG_HARDWARE = CODE_FIRMWARE + 27,
    CODE_STALE_PACKAGE = CODE_FIRMWARE + 28,
    CODE_NOT_IN_COMMUNITY = CODE_FIRMWARE + 29,
    CODE_MISSING_DEPENDENCY = CODE_FIRMWARE + 31,
    CODE_WRONG_DEPENDENCY_VERSION = CODE_FIRMWARE + 32,
    CODE_BAD_FIRMWARE = CODE_FIRMWARE + 34,
} PackageCode;

/* The nearest number that each protocol has. */
int code_for_tamp(PackageCode code);
int code_for_firmware(PackageCode code);

/* Each reads a code, and shows the name that its RFC gives it. */
bool code_outline(BerReader *in, BerTag tag, const char *name, Outline *parent, GError **error);
bool code_outline_firmware(BerReader *in, Outline *group, GError **error);
