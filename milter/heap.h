/*
 * Tunes malloc so that the daemon is fast under load and returns memory when it is idle. It affects
 * only speed and memory use, and cannot fail.
 */
#pragma once

/* Call before any thread. From then on, GLib's main loop periodically returns free pages. */
void heap_tune(void);
