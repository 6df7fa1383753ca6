/*
 * Splits the lists in settings and maps into their items, none of which is empty. Nothing here can
 * fail: a separator that is ambiguous stays in its item. The caller frees each result.
 */
#pragma once

#include "policy/settings/lines.h"

/*
 * The items of a list of domains, networks, URLs or the like. Besides blanks and commas, it may
 * have ';' or '|' between its items, quotes around each, and brackets around all.
 */
char **list_split(const char *text);

/* The words of a line of a map, without the quotes around any. */
char **list_split_map_line(const char *text);
