/*
 * Frees an object only after its background tasks have ended, so that a reload of the settings
 * loses no download in progress. The caller does not wait. It cannot fail: without a thread, the
 * tasks are cancelled and the object is freed at once.
 */
#pragma once

#include "smime/base/error.h"

#include <stdint.h>

#define DRAIN_TIMEOUTS 4 /* tasks may be queued, or follow one another */

typedef struct {
    void *owner;
    bool (*is_busy)(void *owner);
    GDestroyNotify free; /* cancels the tasks that are left */
    int64_t seconds_max;
} DrainRequest;

/* Frees an idle owner at once. Another thread frees a busy one, at exit() at the latest. */
void drain_and_free(DrainRequest drain);
