/* Read-only file mappings, whose pages are released with madvise(2). */
#include "smime/base/mapping.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#define EVICT_STEP ((ptrdiff_t)4 * 1024 * 1024)

/*
 * The live mappings, as Slices. Eviction checks this list, since MADV_DONTNEED zeroes heap memory.
 */
static GSList *mappings;
static GMutex lock;

static void unmap(void *pointer)
{
    Slice *mapping = pointer;

    g_mutex_lock(&lock);
    mappings = g_slist_remove(mappings, mapping);
    g_mutex_unlock(&lock);
    munmap((void *)mapping->data, mapping->len);
    g_free(mapping);
}

GBytes *mapping_new(int fd, size_t len, GError **error)
{
    void *data = mmap(NULL, len, PROT_READ, MAP_SHARED, fd, 0);

    if (data == MAP_FAILED)
        return fail_null(error, ERROR_SYSTEM, "cannot map %zu bytes: %s", len, g_strerror(errno));

    Slice *mapping = g_new(Slice, 1);

    *mapping = SLICE(data, len);
    g_mutex_lock(&lock);
    mappings = g_slist_prepend(mappings, mapping);
    g_mutex_unlock(&lock);
    return g_bytes_new_with_free_func(data, len, unmap, mapping);
}

static bool is_mapped(uintptr_t start, uintptr_t end)
{
    bool found = false;

    g_mutex_lock(&lock);
    for (const GSList *link = mappings; link != NULL && !found; link = link->next) {
        const Slice *mapping = link->data;

        found = start >= (uintptr_t)mapping->data && end <= (uintptr_t)mapping->data + mapping->len;
    }
    g_mutex_unlock(&lock);
    return found;
}

void mapping_evict(Slice done)
{
    uintptr_t page_mask = ~((uintptr_t)sysconf(_SC_PAGESIZE) - 1);
    uintptr_t start = (uintptr_t)done.data;
    uintptr_t end = start + done.len;

    if (is_mapped(start, end))
        madvise((void *)(start & page_mask), (end & page_mask) - (start & page_mask),
                MADV_DONTNEED);
}

void mapping_evict_behind(const uint8_t **mark, const uint8_t *position)
{
    if (position - *mark < EVICT_STEP)
        return;
    mapping_evict(SLICE(*mark, (size_t)(position - *mark)));
    *mark = position;
}
