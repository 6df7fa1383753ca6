/*
 * Constant-time comparison and selection, for the padding checks that must not leak through timing
 * (Marvin, Manger, CBC padding oracle). A mask is all ones for true and 0 for false. No function
 * here branches on its arguments, and none can fail.
 */
#pragma once

#include <limits.h>
#include <stddef.h>

typedef size_t ConstTimeMask;

/* For values below SIZE_MAX / 2. The empty assembly keeps the compiler from making a branch. */
static inline ConstTimeMask mask_less(size_t a, size_t b)
{
    ConstTimeMask mask = 0 - ((a - b) >> (sizeof(size_t) * CHAR_BIT - 1));

    __asm__("" : "+r"(mask));
    return mask;
}

static inline ConstTimeMask mask_equal(size_t a, size_t b)
{
    return mask_less(a ^ b, 1);
}

static inline size_t mask_select(ConstTimeMask mask, size_t if_true, size_t if_false)
{
    return (mask & if_true) | (~mask & if_false);
}
