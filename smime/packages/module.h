/*
 * Decides whether a package is addressed to this hardware module, by type and serial number,
 * community or URI: RFC 5934 section 4.1, RFC 4108 section 2.2.8. Not being a target is a result. A
 * damaged list is ERROR_MALFORMED.
 */
#pragma once

#include "smime/ber/reader.h"

/* The identifiers of one hardware module. One that it does not have is NULL or empty. */
typedef struct {
    const char *type; /* an OID */
    Slice serial;
    const char *uri;
    const GPtrArray *communities; /* of OIDs as strings */
} HardwareModule;

/* `list` holds community identifiers, HardwareModules, or both. */
bool module_is_listed(const HardwareModule *module, BerReader list, bool *listed, GError **error);

/* `target` is a whole TargetIdentifier. An otherName is ERROR_UNSUPPORTED. */
bool module_is_target(const HardwareModule *module, Slice target, bool *targeted, GError **error);

const char *module_target_kind(Slice target); /* such as "all modules" */
