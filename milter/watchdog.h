/* A thread that keeps a slow callback from harming its own message or any other. */
#pragma once

#include "milter/listener.h"

#include <libmilter/mfapi.h>

void watchdog_start(const MilterListener *listener);

/* Covers one callback, until it is freed. */
typedef struct CallbackWatch CallbackWatch;

CallbackWatch *watch_new(SMFICTX *context);
void watch_free(CallbackWatch *watch);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(CallbackWatch, watch_free)

/* The minder writes to the MTA, so silence it for as long as the callback does. */
void watch_pause(CallbackWatch *watch, bool paused);
