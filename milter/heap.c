/* Tuning glibc's allocator. With another C library, nothing is done. */
#include "milter/heap.h"

#include <glib.h>
#include <malloc.h>

#ifdef __GLIBC__

#define MMAP_THRESHOLD (1024 * 1024) /* more than a spool takes from the heap */
#define TRIM_THRESHOLD (4 * 1024 * 1024)
#define TRIM_SECONDS   5

/* free() gives back only the top of a heap, so one small block can pin the peak of a burst. */
static gboolean trim(G_GNUC_UNUSED void *nothing)
{
    malloc_trim(0);
    return G_SOURCE_CONTINUE;
}

void heap_tune(void)
{
    /* By default there are eight heaps for each core, and each keeps its own peak. */
    mallopt(M_ARENA_MAX, (int)g_get_num_processors());

    /* By default a message of 100 KB gives its pages back, and the next one faults them in. */
    mallopt(M_MMAP_THRESHOLD, MMAP_THRESHOLD);
    mallopt(M_TRIM_THRESHOLD, TRIM_THRESHOLD);
    g_timeout_add_seconds(TRIM_SECONDS, trim, NULL);
}

#else

void heap_tune(void)
{
}

#endif
