/*
 * A thread-safe LRU cache from strings to reference-counted objects. It never returns an expired
 * entry, and when it is full it evicts the least recently used one. Nothing here can fail.
 */
#pragma once

#include "smime/base/timestamp.h"

typedef struct LruCache LruCache;

LruCache *cache_new(size_t capacity, GDestroyNotify unref);
void cache_free(LruCache *cache);

/* Returns `ref(value)`, or NULL if the key is absent or expired at `now`. */
void *cache_get(LruCache *cache, const char *key, Timestamp now, void *(*ref)(void *));

/* Takes over the caller's reference. */
void cache_put(LruCache *cache, const char *key, void *value, Timestamp expires);

#define CACHE_REF(function) ((void *(*)(void *))(function))
