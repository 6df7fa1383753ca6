/*
 * A few large blocks that spools use in turn. For mail of some megabytes, fresh pages cost more
 * than the cryptography does, whether they come from a file or from malloc.
 */
#pragma once

#include "smime/base/slice.h"

#define BLOCK_POOL_BLOCK_SIZE ((size_t)12 * 1024 * 1024)

/* How much the whole process may hold. It starts at none, which suits a short-lived one. */
void block_pool_set_size(size_t bytes);

uint8_t *block_pool_take(void); /* NULL if all are in use */
void block_pool_release(void *block);
