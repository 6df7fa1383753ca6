/*
 * Parses the Package Availability List (PAL), in XML or JSON. RFC 8295 section 2.1. Its size, depth
 * and number of entries are limited. Every failure is ERROR_MALFORMED, with a printable message.
 */
#pragma once

#include "smime/base/slice.h"

#define PAL_ENTRIES_MAX 10000 /* in all lists of a chain */

/* Exactly one of `uri`, `dn`, `ski` and `issuer` with `serial` is set; the others are NULL. */
typedef struct {
    unsigned type;
    char *uri;
    char *dn;
    char *ski;
    char *issuer;
    char *serial; /* decimal */
} PalEntry;

GPtrArray *pal_new(void); /* of PalEntry */
PalEntry *pal_append(GPtrArray *list, unsigned type);

/* Tells the two forms apart by content. Returns a new list. */
GPtrArray *pal_read(Slice text, GError **error);

/* What an entry points to, printable. The caller frees it. */
char *pal_entry_describe(const PalEntry *entry);
