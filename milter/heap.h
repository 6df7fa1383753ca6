/* The daemon's heap: quick under load, and small at rest. */
#pragma once

/* Call before any thread. From then on, GLib's main loop gives empty pages back now and then. */
void heap_tune(void);
