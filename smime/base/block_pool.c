/* The pool of large memory blocks. A page becomes resident only once a spool has written to it. */
#include "smime/base/block_pool.h"

static struct {
    GMutex lock;
    GQueue idle;
    size_t allocated;
    size_t limit;
} pool;

/* Frees idle blocks while more than the limit are allocated. The caller holds the lock. */
static void trim(void)
{
    for (; pool.allocated > pool.limit && pool.idle.length > 0; pool.allocated--)
        g_free(g_queue_pop_tail(&pool.idle));
}

void block_pool_set_size(size_t bytes)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&pool.lock);

    pool.limit = bytes / BLOCK_POOL_BLOCK_SIZE;
    trim();
}

uint8_t *block_pool_take(void)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&pool.lock);
    uint8_t *block = g_queue_pop_head(&pool.idle);

    if (block == NULL && pool.allocated < pool.limit) {
        block = g_try_malloc(BLOCK_POOL_BLOCK_SIZE);
        pool.allocated += block != NULL;
    }
    return block;
}

void block_pool_release(void *block)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&pool.lock);

    g_queue_push_head(&pool.idle, block);
    trim();
}
