/* Keys and passwords live in GBytes that are wiped when their last reference goes. */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

GBytes *secret_new(size_t len, uint8_t **data); /* zeroed, and NUL-terminated past `len` */
GBytes *secret_copy(Slice secret);
GBytes *secret_random(size_t len);

void secret_wipe(void *data, size_t len);
bool secret_equal(Slice a, Slice b); /* the time depends on the lengths alone */

/* Aborts if the system has no randomness to give. */
void random_fill(void *data, size_t len);

G_END_DECLS
