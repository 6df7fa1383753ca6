/*
 * The formats that people send and that cannot be imported, each with what to do instead. They are
 * recognised by their magic numbers. Nothing here can fail.
 */
#pragma once

#include "smime/base/slice.h"

#define UNSUPPORTED_IN_TEXT SIZE_MAX /* as an offset: anywhere near the start */

typedef struct {
    Slice start;
    size_t offset;
    Slice at_offset;
    const char *name; /* with its article */
    const char *remedy;
} UnsupportedFormat;

const UnsupportedFormat *unsupported_find(Slice file); /* or NULL */

/* A ZIP archive, and not a document that is stored as one. */
bool unsupported_is_zip(Slice file);
