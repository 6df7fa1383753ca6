/* Reusable blocks. A page counts as memory only once a spool has reached it. */
#include "smime/base/block_pool.h"

static struct {
    GMutex lock;
    GQueue idle;
    size_t made;
    size_t allowed;
} reserve;

static void trim(void)
{
    for (; reserve.made > reserve.allowed && reserve.idle.length > 0; reserve.made--)
        g_free(g_queue_pop_tail(&reserve.idle));
}

void block_pool_set_size(size_t bytes)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&reserve.lock);

    reserve.allowed = bytes / BLOCK_POOL_BLOCK_SIZE;
    trim();
}

uint8_t *block_pool_take(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&reserve.lock);
    uint8_t *block = g_queue_pop_head(&reserve.idle);

    if (block == NULL && reserve.made < reserve.allowed) {
        block = g_try_malloc(BLOCK_POOL_BLOCK_SIZE);
        reserve.made += block != NULL;
    }
    return block;
}

void block_pool_release(void *block)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&reserve.lock);

    g_queue_push_head(&reserve.idle, block);
    trim();
}
