/* The daemon's heap: quick under load, and small at rest. */
#pragma once

void heap_tune(void); /* before any thread */

/* Gives the system back the pages that a burst of mail has left empty. */
void heap_trim(void);
