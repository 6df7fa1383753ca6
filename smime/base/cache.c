/* An LRU cache: a hash table, and a queue in order of use. */
#include "smime/base/cache.h"

typedef struct {
    GList link; /* in LruCache.order */
    char *key;
    void *value;
    Timestamp expires;
} CacheEntry;

struct LruCache {
    GMutex lock;
    GHashTable *entries;
    GQueue order; /* the most recently used first */
    size_t capacity;
    GDestroyNotify unref;
};

LruCache *cache_new(size_t capacity, GDestroyNotify unref)
{
    LruCache *cache = g_new0(LruCache, 1);

    g_mutex_init(&cache->lock);
    cache->entries = g_hash_table_new(g_str_hash, g_str_equal);
    cache->capacity = capacity;
    cache->unref = unref;
    return cache;
}

static void remove_entry(LruCache *cache, CacheEntry *entry)
{
    g_hash_table_remove(cache->entries, entry->key);
    g_queue_unlink(&cache->order, &entry->link);
    cache->unref(entry->value);
    g_free(entry->key);
    g_free(entry);
}

void cache_free(LruCache *cache)
{
    if (cache == NULL)
        return;
    while (cache->order.length > 0)
        remove_entry(cache, g_queue_peek_tail(&cache->order));
    g_hash_table_unref(cache->entries);
    g_mutex_clear(&cache->lock);
    g_free(cache);
}

void *cache_get(LruCache *cache, const char *key, Timestamp now, void *(*ref)(void *))
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&cache->lock);
    CacheEntry *entry = g_hash_table_lookup(cache->entries, key);

    if (entry == NULL || now >= entry->expires)
        return NULL;
    g_queue_unlink(&cache->order, &entry->link);
    g_queue_push_head_link(&cache->order, &entry->link);
    return ref(entry->value);
}

void cache_put(LruCache *cache, const char *key, void *value, Timestamp expires)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&cache->lock);
    CacheEntry *entry = g_hash_table_lookup(cache->entries, key);

    if (entry != NULL)
        remove_entry(cache, entry);
    entry = g_new(CacheEntry, 1);
    *entry = (CacheEntry){{entry, NULL, NULL}, g_strdup(key), value, expires};
    g_hash_table_insert(cache->entries, entry->key, entry);
    g_queue_push_head_link(&cache->order, &entry->link);
    if (cache->order.length > cache->capacity)
        remove_entry(cache, g_queue_peek_tail(&cache->order));
}
