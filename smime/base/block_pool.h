/*
 * A pool of large memory blocks that spools reuse. For mail of some megabytes, the page faults on
 * fresh memory cost more than the cryptography does, whether it comes from a file or from malloc.
 * The pool is thread-safe and never waits for a block: when it has none, the spool uses a file.
 * Blocks are not wiped between uses.
 */
#pragma once

#include "smime/base/slice.h"

#define BLOCK_POOL_BLOCK_SIZE ((size_t)12 * 1024 * 1024)

/* Sets the limit for the whole process. The default is 0, which suits a short-lived command. */
void block_pool_set_size(size_t bytes);

uint8_t *block_pool_take(void); /* NULL if all are in use */
void block_pool_release(void *block);
