/*
 * The versions of each firmware family that were saved or declared stale (RFC 4108). Neither number
 * ever falls, which stops a rollback attack with a stale version. A failure of the database is
 * ERROR_SYSTEM.
 */
#pragma once

#include "store/store.h"

#include <stdint.h>

/* The newest version saved, and the newest declared stale. Each is -1 if there is none. */
typedef struct {
    int64_t saved, stale;
} FirmwareVersions;

bool firmware_versions_get(Store *store, const char *family, FirmwareVersions *versions,
                           GError **error);

/* Raises each number to that in `least`. It reads before it writes, so call it in a transaction. */
bool firmware_versions_raise(Store *store, const char *family, FirmwareVersions least,
                             GError **error);
