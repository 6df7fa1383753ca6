/* Settings of glibc's allocator. With another C library, these do nothing. */
#include "milter/heap.h"

#include <glib.h>
#include <malloc.h>

#define MAPPED_FROM (1024 * 1024) /* more than a spool takes from the heap */
#define SPARE_MAX   (4 * 1024 * 1024)

void heap_tune(void)
{
#ifdef __GLIBC__
    /* By default there are eight heaps for each core, and each keeps its own peak. */
    mallopt(M_ARENA_MAX, (int)g_get_num_processors());

    /* By default a message of 100 KB gives its pages back, and the next one faults them in. */
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM);
    mallopt(M_TRIM_THRESHOLD, SPARE_MAX);
#endif
}

void heap_trim(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}
