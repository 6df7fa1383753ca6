/* Freeing an object after its background tasks, so that a reload loses no answer under way. */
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
