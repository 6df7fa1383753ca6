/*
 * Memory for keys and passwords, and random bytes. A secret is a GBytes that is wiped when its last
 * reference is released. No function returns an error: the process aborts if the kernel's random
 * number generator fails.
 */
#pragma once

#include "smime/base/slice.h"

G_BEGIN_DECLS

GBytes *secret_new(size_t len, uint8_t **data); /* zeroed, and NUL-terminated past `len` */
GBytes *secret_copy(Slice secret);
GBytes *secret_random(size_t len);

void secret_wipe(void *data, size_t len);
bool secret_equal(Slice a, Slice b); /* constant-time, against timing attacks on MACs */

/* Fills `data` from the kernel's cryptographic random number generator. */
void random_fill(void *data, size_t len);

G_END_DECLS
