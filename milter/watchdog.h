/* A thread that keeps a slow callback from harming its own message or any other. */
#pragma once

#include "milter/listener.h"

#include <libmilter/mfapi.h>

void watchdog_start(const Listener *listener);

/* Covers one callback, until it is freed. */
typedef struct Watch Watch;

Watch *watch_new(SMFICTX *context);
void watch_free(Watch *watch);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Watch, watch_free)

/* The minder writes to the MTA, so silence it for as long as the callback does. */
void watch_pause(Watch *watch, bool silent);
