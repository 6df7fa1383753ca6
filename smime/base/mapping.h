/*
 * Large content is held as a read-only mapping of a file, so that parsers see one range of bytes
 * while the kernel decides how much of it is resident. Evicting pages never changes what they hold,
 * and is safe on any memory. Only mapping_new() can fail, with ERROR_SYSTEM.
 */
#pragma once

#include "smime/base/slice.h"

/* Maps the first `len` bytes, which must exist. The descriptor may be closed afterwards. */
GBytes *mapping_new(int fd, size_t len, GError **error);

/*
 * A loop that walks large content calls this as it goes, with `*mark` first set to the start.
 * Every few megabytes it hands the pages between `*mark` and `position` back to the kernel,
 * so that the resident size stays flat. They stay readable. Other memory is left alone.
 */
void mapping_evict_behind(const uint8_t **mark, const uint8_t *position);
void mapping_evict(Slice done); /* the same for one range, at once */
