/* The public roots in memory. */
#include "pki/trust/root_cache.h"

#include "pki/trust/root_module.h"

struct RootCache {
    Store *store;
    const TrustOptions *options;
    GMutex lock;
    RootList *in_use; /* these two are NULL until they are needed */
    RootList *module;
};

RootCache *root_cache_new(Store *store, const TrustOptions *options)
{
    RootCache *cache = g_new0(RootCache, 1);

    cache->store = store;
    cache->options = options;
    g_mutex_init(&cache->lock);
    if (!options->system_roots)
        cache->in_use = root_list_new();
    return cache;
}

void root_cache_free(RootCache *cache)
{
    root_list_unref(cache->in_use);
    root_list_unref(cache->module);
    g_mutex_clear(&cache->lock);
    g_free(cache);
}

static bool reload(RootCache *cache, GError **error)
{
    g_autoptr(GError) cause = NULL;
    RootList *list = system_roots_load(cache->options, cache->store, &cause);

    if (list == NULL && !error_is(cause, ERROR_CONFIG))
        return error_pass(error, &cause);
    if (list == NULL)
        g_warning("%s", cause->message);
    root_list_unref(cache->in_use);
    cache->in_use = list != NULL ? list : root_list_new();
    return true;
}

RootList *root_cache_get(RootCache *cache, GError **error)
{
    int64_t revision = 0;

    if (cache->options->system_roots && cache->options->roots_file == NULL
        && !root_list_read_revision(cache->store, &revision, error))
        return NULL;

    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&cache->lock);

    if ((cache->in_use == NULL || cache->in_use->revision != revision) && !reload(cache, error))
        return NULL;
    return root_list_ref(cache->in_use);
}

const RootList *root_cache_module(RootCache *cache)
{
    g_autoptr(GMutexLocker) locked = g_mutex_locker_new(&cache->lock);

    if (cache->module == NULL)
        cache->module = root_module_load(cache->options->system_module, NULL);
    if (cache->module == NULL)
        cache->module = root_list_new();
    return cache->module;
}
