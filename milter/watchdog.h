/*
 * A thread that keeps a slow callback from timing out in the MTA, and from delaying other messages
 * in libmilter's worker pool. No function returns an error. If the thread cannot connect to the
 * milter socket, it logs one warning.
 */
#pragma once

#include "milter/listener.h"

#include <libmilter/mfapi.h>

void watchdog_start(const MilterListener *listener);

/* Covers one callback, until it is freed. */
typedef struct CallbackWatch CallbackWatch;

CallbackWatch *watch_new(SMFICTX *context);
void watch_free(CallbackWatch *watch);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CallbackWatch, watch_free)

/* The watchdog writes to the MTA's connection, so pause it while the callback writes there too. */
void watch_pause(CallbackWatch *watch, bool paused);
