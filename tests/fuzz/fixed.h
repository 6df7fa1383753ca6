/* A clock that stands still, and random numbers that are the same in every run. */
#pragma once

#include <stddef.h>

#define FIXED_TIME 1767225600 /* 2026-01-01T00:00:00Z */

void fixed_random_fill(void *data, size_t len);
void fixed_random_restart(void);
